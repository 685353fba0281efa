"""A chosen shelf as its answer has it: each slot's variant, its place, and what it earns.

All is worked out afresh from prices and costs, so no boost reaches a figure.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assort_stream.models.posterior import FactorPosterior
from assort_stream.models.weights import Model
from assort_stream.serving.choosing import Chosen
from assort_stream.serving.scope import Scope
from assort_stream.solver import overrides
from assort_stream.solver.compiled import calling, kernel, step
from assort_stream.solver.oracles import masks, slots, variants
from assort_stream.solver.oracles.masks import Words, has
from assort_stream.solver.oracles.slots import Flags, Showable, Weights, may_show
from assort_stream.solver.oracles.variants import END, NO_LINKS, Links, product_of, variant_after
from assort_stream.solver.overrides import EMPTY, hash_table, place_in
from assort_stream.solver.probe import Floats, Positions, Preferences

# What a slot's variant shares with the one that the solver counted: its quota, and whether it is
# in the reference or pinned. The last has the variants that the page requires by name.
_Bonds = tuple[NDArray[np.int64], Flags, Words, Positions]
# Each item's size, the customer's fitted sizes and purchases, and how many weights are their own.
_Fit = tuple[Positions, Positions, Positions, int]
_Line = tuple[int, float, float, float]  # a variant, and its slot's Σv, Σvp and Σv(p − c)

_NONE, _NO_FIGURES = np.empty(0, np.int32), np.empty(0)
_NO_BONDS: _Bonds = np.empty(0, np.int64), np.empty(0, np.bool_), np.empty(0, np.uint64), _NONE
_NO_FIT: _Fit = _NONE, _NONE, _NONE, 0
_FITTED_SIZE = 1.5  # the likeliest counts as so many purchases, so one gift does not change it


class Shown(NamedTuple):
    items: list[str]
    positions: list[int]
    probabilities: list[float]
    revenue: float
    margin: float
    exposures: list[float] | None  # where there is a posterior


def show(
    chosen: Chosen,
    scope: Scope,
    model: Model,
    loaded: Preferences,
    posterior: FactorPosterior | None,
    ranked: bool,
) -> Shown:
    """The pins come first. If `ranked`, the rest go by falling expected revenue, then by id."""
    offer, items, quotas = scope.offer, chosen.best.items, chosen.quotas
    listing, links, bonds, fit = offer.listing, NO_LINKS, _NO_BONDS, _NO_FIT
    if quotas and scope.choice.links is not NO_LINKS:
        links, require = scope.choice.links, np.array(scope.require, np.int32)
        preferred = quotas.preferred if quotas.keep else _NO_BONDS[1]
        bonds = quotas.quota_of, preferred, offer.pinned.words, require
        number_of = listing.size_labels.numbers.get
        sizes = np.array([number_of(size.lower(), 0) for size in model.sizes], np.int32)
        fit = listing.sizes, sizes, model.purchases.positions, len(model.customer.positions)
    is_margin = offer.objective == "margin"
    costs = (listing.costs.amounts, listing.costs.median_rate) if is_margin else (_NO_FIGURES, 0.0)
    weights = loaded.shared, loaded.positions, loaded.overrides
    lines = _lines(
        np.array(items, np.int32), scope.choice.showable, links, weights, costs, bonds, fit
    )
    factors = posterior.means[items].tolist() if posterior else [1.0] * len(items)
    ids, first = listing.vocabulary.ids, {pin: rank for rank, pin in enumerate(chosen.pins)}
    rows = [
        (first.get(item, inf), -value * factor, ids[variant], variant, weight, factor, margin)
        for item, (variant, weight, value, margin), factor in zip(
            items, lines, factors, strict=True
        )
    ]
    if ranked:
        rows.sort()
    total, revenue, earned = loaded.no_purchase, 0.0, 0.0
    for _, loss, _, _, weight, factor, margin in rows:
        total, revenue, earned = total + weight * factor, revenue - loss, earned + margin * factor
    return Shown(
        [row[2] for row in rows],
        [row[3] for row in rows],
        [row[4] * row[5] / total for row in rows],
        revenue / total,
        earned / total,
        posterior.exposures([*(r[4] for r in rows), loaded.no_purchase], total)
        if posterior
        else None,
    )


@step
@calling(masks)
def _may_stand_for(variant: int, item: int, bonds: _Bonds) -> bool:
    quota_of, preferred, pinned, require = bonds
    if variant == item:
        return True
    for required in require:
        if required == item:
            return False
    if len(preferred) and preferred[item] and not preferred[variant]:
        return False
    return quota_of[variant] == quota_of[item] and (has(pinned, variant) or not has(pinned, item))


@kernel
@calling(overrides)
def _size_scores(fit: _Fit) -> tuple[Positions, Floats, Positions]:
    """The customer's sizes, their scores and their hash table. A later purchase breaks ties."""
    size_of, fitted, purchases, _ = fit
    room = len(fitted) + len(purchases)
    sizes, scores, count = np.empty(room, np.int32), np.zeros(room), 0
    table = hash_table(sizes[:0], room, 0)
    for entry in range(room):
        if entry < len(fitted):
            size, score = fitted[entry], _FITTED_SIZE / (entry + 1)
        else:
            item = purchases[entry - len(fitted)]
            size, score = size_of[item] if 0 <= item < len(size_of) else 0, 1 + 1e-6 * entry
        if size:
            place = place_in(table, sizes, size)
            if table[place] == EMPTY:
                table[place] = count
                sizes[count] = size
                count += 1
            scores[table[place]] += score
    return sizes, scores, table


@kernel
@calling(masks)
@calling(overrides)
@calling(slots)
@calling(variants)
def _lines(
    items: Positions, showable: Showable, links: Links, customer: Weights,
    costs: tuple[Floats, float], bonds: _Bonds, fit: _Fit,
) -> list[_Line]:  # fmt: skip
    """A slot names the variant that the customer bought last; else one in a size of theirs, by
    their own weights and then by the size's score; else the heaviest."""
    (_, prices, _, left_out), (shared, positions, own) = showable, customer
    (amounts, rate), (size_of, _, purchases, own_count) = costs, fit
    banned = hash_table(left_out, len(left_out), len(prices))
    places = hash_table(positions, len(positions), len(prices))
    bought = hash_table(purchases, len(purchases), len(prices))
    (sizes, scores, scored), lines = _size_scores(fit), [(0, 0.0, 0.0, 0.0)][:0]
    for item in items:
        variant, best, best_claim = product_of(item, links), int(item), (-2, False, 0.0, 0.0)
        total = value = margin = 0.0
        while variant != END:
            if may_show(variant, showable, banned):
                place, price = places[place_in(places, positions, variant)], prices[variant]
                weight = shared[variant] if place == EMPTY else own[place]
                has_cost = variant < len(amounts) and not np.isnan(amounts[variant])
                total, value = total + weight, value + weight * price
                margin += weight * (price - amounts[variant] if has_cost else price * rate)
                size = size_of[variant] if variant < len(size_of) else 0
                entry = scored[place_in(scored, sizes, size)]
                is_own = entry != EMPTY and 0 <= place < own_count and weight > shared[variant]
                latest = int(bought[place_in(bought, purchases, variant)])
                claim = latest, is_own, 0.0 if entry == EMPTY else scores[entry], weight
                if claim > best_claim and _may_stand_for(variant, item, bonds):
                    best, best_claim = variant, claim
            variant = variant_after(variant, links)
        lines.append((best, total, value, margin))
    return lines
