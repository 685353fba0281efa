"""A chosen shelf as its answer has it: each slot's variant, its place, and what it earns.

All is worked out afresh from prices and costs, so no boost reaches a figure.
"""

from typing import NamedTuple

import numpy as np

from assort_stream.models.posterior import FactorPosterior
from assort_stream.models.weights import Model
from assort_stream.serving import sizes
from assort_stream.serving.choosing import Chosen
from assort_stream.serving.scope import Scope
from assort_stream.serving.sizes import Bonds, CustomerFit, lines_of
from assort_stream.solver import overrides
from assort_stream.solver.compiled import calling, kernel
from assort_stream.solver.oracles import masks, slots, variants
from assort_stream.solver.oracles.slots import Showable, Weights
from assort_stream.solver.oracles.variants import NO_LINKS, Links
from assort_stream.solver.probe import Floats, Positions, Preferences

_NONE, _NO_FIGURES = np.empty(0, np.int32), np.empty(0)
_NO_BONDS: Bonds = np.empty(0, np.int64), np.empty(0, np.bool_), np.empty(0, np.uint64), _NONE
_NO_FIT: CustomerFit = _NONE, _NONE, _NONE, 0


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
        links, require = (
            scope.choice.links,
            np.array(scope.require, np.int32) if scope.require else _NONE,
        )
        preferred = quotas.preferred if quotas.keep else _NO_BONDS[1]
        bonds = quotas.quota_of, preferred, offer.pinned.words, require
        number_of = listing.size_labels.numbers.get
        own = np.array([number_of(size.lower(), 0) for size in model.sizes], np.int32)
        fit = listing.sizes, own, model.purchases.positions, len(model.customer.positions)
    is_margin = offer.objective == "margin"
    costs = (listing.costs.amounts, listing.costs.median_rate) if is_margin else (_NO_FIGURES, 0.0)
    weights = loaded.shared, loaded.positions, loaded.overrides
    given = scope.choice.showable, links, weights, costs, bonds, fit
    order = len(chosen.pins) if ranked else len(items)
    no_purchase, factors = loaded.no_purchase, posterior.means if posterior else _NO_FIGURES
    if chosen.pins:
        items = list(dict.fromkeys([*chosen.pins, *items]))
    ids = listing.vocabulary.ids
    named, places, chances, totals, tied = _present(
        np.array(items, np.int32), order, no_purchase, factors, *given
    )
    if tied:
        by_id = sorted(
            zip(named[order:], places[order:], strict=True), key=lambda each: ids[each[0]]
        )
        items = items[:order] + [items[place] for _, place in by_id]
        named, _, chances, totals, _ = _present(
            np.array(items, np.int32), order, no_purchase, factors, *given
        )
    total, revenue, margin = totals
    exposures = None
    if posterior:
        loaded_weights = (np.array(chances) * total / posterior.means[named]).tolist()
        exposures = posterior.exposures([*loaded_weights, loaded.no_purchase], total)
    return Shown([ids[item] for item in named], named, chances, revenue, margin, exposures)


@kernel
@calling(masks)
@calling(overrides)
@calling(sizes)
@calling(slots)
@calling(variants)
def _present(
    items: Positions, fixed: int, no_purchase: float, factors: Floats, showable: Showable,
    links: Links, customer: Weights, costs: tuple[Floats, float], bonds: Bonds, fit: CustomerFit,
) -> tuple[list[int], list[int], list[float], tuple[float, float, float], bool]:  # fmt: skip
    """The variants in order, their places in `items` and their chances; the total weight, the
    revenue and the margin; and whether two tie. Ties, and the first `fixed`, keep their order."""
    lines = lines_of(items, showable, links, customer, costs, bonds, fit)
    weights, losses = np.empty(len(items)), np.empty(len(items))
    total, revenue, margin = no_purchase, 0.0, 0.0
    for place, (variant, weight, value, earned) in enumerate(lines):
        factor = factors[variant] if len(factors) else 1.0
        weights[place], losses[place] = weight * factor, -value * factor
        total, revenue = total + weights[place], revenue - losses[place]
        margin += earned * factor
    losses[:fixed] = -np.inf
    order, tied = np.argsort(losses, kind="mergesort"), False
    for rank in range(fixed + 1, len(order)):
        tied |= losses[order[rank]] == losses[order[rank - 1]]
    named, chances = [lines[at][0] for at in order], [weights[at] / total for at in order]
    return named, [int(at) for at in order], chances, (total, revenue / total, margin / total), tied
