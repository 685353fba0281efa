"""The kernels for a shelf whose slots hold products.

A slot's weight is the sum of its variants' that may be shown, and its worth is their weighted
mean. So its gain at any threshold is the sum of theirs, and the kernels that choose among items
choose among slots as well. Without links, each item is a slot.
"""

from math import inf

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver import overrides
from assort_stream.solver.compiled import calling, kernel, long_kernel, prefetch, step
from assort_stream.solver.oracles import masks, variants
from assort_stream.solver.oracles.masks import Test, passes
from assort_stream.solver.oracles.variants import (
    END,
    Links,
    product_of,
    variant_after,
    variant_count,
)
from assort_stream.solver.overrides import EMPTY, hash_table, place_in
from assort_stream.solver.probe import Floats, Positions

Flags = NDArray[np.bool_]
# What may be shown: worths (NaN where hidden), prices, a filter, and the items that are left out.
Showable = tuple[Floats, Floats, Test, Positions]
Weights = tuple[Floats, Positions, Floats]  # shared, and a customer's overrides
Slots = tuple[Positions, Floats, Floats]  # for each a variant, its worth and its weight


@step
@calling(masks)
@calling(overrides)
def may_show(item: int, showable: Showable, banned: Positions) -> bool:
    """`banned` is a hash table of the items that are left out."""
    worths, prices, test, left_out = showable
    if not passes(item, prices, test) or np.isnan(worths[item]):
        return False
    return bool(banned[place_in(banned, left_out, item)] == EMPTY)


@kernel
@calling(masks)
@calling(overrides)
def showable_among(items: Positions, showable: Showable) -> Positions:
    banned = hash_table(showable[3], len(showable[3]), len(showable[0]))
    kept, count = np.empty(len(items), np.int32), 0
    for item in items:
        kept[count] = item
        count += 0 <= item < len(showable[0]) and may_show(item, showable, banned)
    return kept[:count]


@kernel
@calling(masks)
@calling(overrides)
@calling(variants)
def weigh(
    items: Positions, showable: Showable, links: Links, customer: Weights, preferred: Flags
) -> Slots:
    """The slots of these items' products, less those that have no variant to show.

    A slot's variant is its heaviest, among the preferred ones if it has any.
    """
    (worths, _, _, left_out), (shared, positions, own) = showable, customer
    banned = hash_table(left_out, len(left_out), len(worths))
    places = hash_table(positions, len(positions), len(worths))
    chosen, count = np.empty(len(items), np.int32), 0
    means, totals = np.empty(len(items)), np.empty(len(items))
    for item in items:
        prefetch(shared, item)
        prefetch(worths, item)
    for item in items:
        variant, best, heaviest, value, total = product_of(item, links), END, -1.0, 0.0, 0.0
        is_alone = variant_after(variant, links) == END
        while variant != END:
            if may_show(variant, showable, banned):
                place = places[place_in(places, positions, variant)]
                weight = shared[variant] if place == EMPTY else own[place]
                value, total = value + weight * worths[variant], total + weight
                if len(preferred) and best != END and preferred[variant] != preferred[best]:
                    is_better = bool(preferred[variant])
                else:
                    is_better = weight > heaviest
                if is_better:
                    best, heaviest = variant, weight
            variant = variant_after(variant, links)
        if best != END:
            chosen[count], totals[count] = best, total
            means[count] = value / total if total > 0 and not is_alone else worths[best]
            count += 1
    return chosen[:count], means[:count], totals[:count]


@kernel
@calling(masks)
@calling(overrides)
@calling(variants)
def gather_slots(
    pool: Positions, taken: Positions, showable: Showable, links: Links, customer: Weights,
    preferred: Flags,
) -> Slots:  # fmt: skip
    """The slots that the pool's items and the overridden ones are in, but for those `taken`."""
    (_, prices, test, _), positions = showable, customer[1]
    found, count = np.empty(len(taken) + len(pool) + len(positions), np.int32), len(taken)
    for place, item in enumerate(taken):
        found[place] = product_of(item, links)
    for item in positions:
        prefetch(prices, item)
        prefetch(links[0], item)
    for items in (pool, positions):
        for item in items:
            if 0 <= item < len(prices) and passes(item, prices, test):
                found[count] = product_of(item, links)
                count += count == 0 or found[count] != found[count - 1]
    seen, distinct = hash_table(found[: len(taken)], count, len(prices)), len(taken)
    for product in found[len(taken) : count]:
        place = place_in(seen, found, product)
        if seen[place] == EMPTY:
            seen[place], found[distinct] = distinct, product
            distinct += 1
    return weigh(found[len(taken) : distinct], showable, links, customer, preferred)


@step
@calling(variants)
def _most_gained(
    item: int, worths: Floats, weights: Floats, threshold: float, links: Links
) -> float:
    """The greatest gain of the item's slot, whichever of its variants a request allows.

    It is the greatest of some straight lines in the threshold, so a chord never lies below it.
    """
    variant, total, greatest = product_of(item, links), 0.0, -inf
    while variant != END:
        gain = weights[variant] * (worths[variant] - threshold)
        total += gain if gain > 0 else 0.0
        greatest = gain if gain > greatest else greatest
        variant = variant_after(variant, links)
    return total if total > 0 else greatest


@kernel
@calling(variants)
def most_gained(
    items: Positions, worths: Floats, weights: Floats, threshold: float, links: Links
) -> Floats:
    gains = np.empty(len(items))
    for place, item in enumerate(items):
        gains[place] = _most_gained(item, worths, weights, threshold, links)
    return gains


@long_kernel
@calling(variants)
def collect_products(
    links: Links, seen: Flags, worths: Floats, weights: Floats, threshold: float, bound: float,
    start: int, products: Positions, gains: Floats, count: int,
) -> tuple[int, int]:  # fmt: skip
    """Append the products that may gain more than the bound, until there is no room.

    One of m variants can do so only if a variant gains more than the bound, or an mth of it.
    """
    for item in range(start, len(worths)):
        gain = weights[np.uint64(item)] * (worths[np.uint64(item)] - threshold)
        if gain > bound or gain * variant_count(item, links) > bound:
            product = product_of(item, links)
            if not seen[product]:
                seen[product] = True
                products[count] = product
                gains[count] = _most_gained(item, worths, weights, threshold, links)
                count += gains[count] > bound
                if count == len(products):
                    return item + 1, count
    return len(worths), count
