"""The kernel for capacity rules with a minimum, category limits, a reference or required items.

Choosing the items with the greatest total gain is a minimum-cost flow: a source feeds two hubs,
preferred items and others; each item is an edge from its hub to its category; each category
passes at most its limit to the sink. Successive best augmenting paths keep the set the best of
its size, and with only two hubs a path has one of two shapes:

- add the best item whose category has room; or
- in a full category, swap a preferred item for another one, and add a preferred item elsewhere.

Greedy selection knows only the first shape, which is why it can be wrong.
"""

from math import inf

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver.compiled import kernel, step
from assort_stream.solver.probe import ROUNDING, Floats

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


@step
def replace_least(heap: Integers, gains: Floats, item: int) -> None:
    """Put `item` in place of the root of a min-heap on gain."""
    place = 0
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap) and gains[heap[child + 1]] < gains[heap[child]]:
            child += 1
        if gains[heap[child]] >= gains[item]:
            break
        heap[place], place = heap[child], child
    heap[place] = item


@kernel
def _shortlist(gains: Floats, quota_of: Integers, limits: Integers, preferred: Flags) -> Integers:
    """Every preferred item, and as many of the best others as each category could hold; best first.

    `gains` ends with one extra entry, -inf, which fills the heaps' empty places.
    """
    start = np.zeros(len(limits) + 1, np.int64)
    start[1:] = np.cumsum(limits)
    items = np.full(start[-1] + preferred.sum(), len(gains) - 1)
    least, count = np.where(limits > 0, -inf, inf), start[-1]
    for item in range(len(quota_of)):
        quota = np.uint64(quota_of[item])
        if preferred[item]:
            items[count] = item
            count += 1
        elif gains[item] > least[quota]:
            replace_least(items[start[quota] : start[quota] + limits[quota]], gains, item)
            least[quota] = gains[items[start[quota]]]
    items = items[gains[items] > -inf]
    return items[np.argsort(-gains[items], kind="mergesort")]


@step
def _next_open(
    ranked: Integers, place: int, chosen: Flags, quota_of: Integers, room: Integers
) -> int:
    """Skip the items that are taken or whose category is full. A full category stays full."""
    while place < len(ranked) and (chosen[ranked[place]] or not room[quota_of[ranked[place]]]):
        place += 1
    return place


@kernel
def _greatest_gain(
    gains: Floats, quota_of: Integers, limits: Integers, preferred: Flags, keep: int, least: int,
    most: int, fill: bool,
) -> tuple[Integers, bool, float]:  # fmt: skip
    """The set with the greatest gain, whether it is feasible, and its margin.

    The margin is the gain that one more item, of an unlimited category, would need to change it.
    Each path gains no more than the one before, so for a full set that is the last path's gain.
    """
    none = len(quota_of)
    ranked = _shortlist(gains, quota_of, limits, preferred)
    favourites = ranked[preferred[ranked]]
    # For each category, a linked list of the other items that are still free, best first.
    spare, behind = np.full(len(limits), none), np.empty(none, np.int64)
    for item in ranked[::-1]:
        if not preferred[item]:
            behind[item], spare[quota_of[item]] = spare[quota_of[item]], item
    chosen, room = np.zeros(none, np.bool_), limits.copy()
    size = any_place = favourite_place = 0
    margin = inf
    while size < most:
        any_place = _next_open(ranked, any_place, chosen, quota_of, room)
        favourite_place = _next_open(favourites, favourite_place, chosen, quota_of, room)
        favourite = favourites[favourite_place] if favourite_place < len(favourites) else none
        added, dropped, gain = favourite, none, gains[favourite]
        if size >= keep:
            added = ranked[any_place] if any_place < len(ranked) else none
            gain = gains[added]
            for item in favourites[:favourite_place]:
                if chosen[item] and not room[quota_of[item]]:
                    swap = gains[spare[quota_of[item]]] - gains[item]
                    if swap > 0 and swap + gains[favourite] > gain:
                        added, dropped, gain = favourite, item, swap + gains[favourite]
        if added == none or (gain <= 0 and size >= max(least, keep) and not fill):
            margin = -inf if fill or size < max(least, keep) else min(margin, 0.0)
            break
        if size >= keep:
            margin = gain
        chosen[added] = True
        room[quota_of[added]] -= 1
        size += 1
        if not preferred[added]:
            spare[quota_of[added]] = behind[added]
        if dropped != none:
            stand_in = spare[quota_of[dropped]]
            chosen[dropped], chosen[stand_in] = False, True
            spare[quota_of[dropped]] = behind[stand_in]
    return ranked[chosen[ranked]], size >= max(least, keep), margin


@kernel
def best_under_quotas(
    prices: Floats, weights: Floats, held_value: float, no_purchase: float, quota_of: Integers,
    limits: Integers, preferred: Flags, keep: int, least: int, most: int, fill: bool,
) -> tuple[float, list[int], float]:  # fmt: skip
    """Newton's method: the best revenue (-inf if no set is feasible), its set and its margin.

    Items that every set holds are not among these: `held_value` has their pᵢvᵢ, and `no_purchase`
    their weights too.
    """
    gains, best, best_revenue, threshold = np.full(len(prices) + 1, -inf), quota_of[:0], -inf, 0.0
    while True:
        for item in range(len(prices)):
            gains[item] = weights[item] * (prices[item] - threshold)
        items, feasible, margin = _greatest_gain(
            gains, quota_of, limits, preferred, keep, least, most, fill
        )
        value, weight = held_value, no_purchase
        for item in items:
            value += prices[item] * weights[item]
            weight += weights[item]
        if feasible and value / weight > best_revenue:
            best, best_revenue = items, value / weight
        is_below_start = threshold == 0 and -inf < best_revenue < 0  # a worth may be negative
        if best_revenue <= threshold and not is_below_start:
            return best_revenue, [int(item) for item in best], margin
        threshold = best_revenue + abs(best_revenue) * ROUNDING
