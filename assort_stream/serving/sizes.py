"""Which variant a slot names: the one in this customer's size, where that may be shown."""

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver import overrides
from assort_stream.solver.compiled import calling, kernel, step
from assort_stream.solver.oracles import masks, slots, variants
from assort_stream.solver.oracles.masks import Words, has
from assort_stream.solver.oracles.slots import Flags, Showable, Weights, may_show
from assort_stream.solver.oracles.variants import END, Links, product_of, variant_after
from assort_stream.solver.overrides import EMPTY, hash_table, place_in
from assort_stream.solver.probe import Floats, Positions

# What a slot's variant shares with the one that the solver counted: its quota, and whether it is
# in the reference or pinned. The last has the variants that the page requires by name.
Bonds = tuple[NDArray[np.int64], Flags, Words, Positions]
# Each item's size, the customer's fitted sizes and purchases, and how many weights are their own.
CustomerFit = tuple[Positions, Positions, Positions, int]
_Line = tuple[int, float, float, float]  # a variant, and its slot's Σv, Σvp and Σv(p − c)

_FITTED_SIZE = 1.5  # the likeliest counts as so many purchases, so one gift does not change it


@step
@calling(masks)
def _may_stand_for(variant: int, item: int, bonds: Bonds) -> bool:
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
def _size_scores(fit: CustomerFit) -> tuple[Positions, Floats, Positions]:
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
def lines_of(
    items: Positions, showable: Showable, links: Links, customer: Weights,
    costs: tuple[Floats, float], bonds: Bonds, fit: CustomerFit,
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
