"""The kernel for a plain limit on the number of items.

At threshold K the best set is the items with the greatest positive gains vᵢ(pᵢ − K). Sorting all
of them at every step is wasteful, so the problem is solved on a small pool, and one vectorised
pass then looks for an item outside it that should join.
"""

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver import overrides
from assort_stream.solver.compiled import calling, kernel, step
from assort_stream.solver.overrides import gather
from assort_stream.solver.probe import ROUNDING, Floats, Positions

Items = NDArray[np.uint32]

_STRIDE = 32


@step
def _kth_greatest(values: Floats, count: int, k: int, spare: Floats) -> float:
    """Quickselect without branches on the data. Scrambles values[:count]; k counts from 1."""
    while True:
        a, b, c = values[0], values[count >> 1], values[count - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        above = below = 0
        for place in range(count):
            value = values[place]
            values[np.uint64(above)], spare[np.uint64(below)] = value, value
            above += value > pivot
            below += value < pivot
        if k <= above:
            count = above
        elif k <= count - below:
            return float(pivot)
        else:
            k, count = k - (count - below), below
            for place in range(count):
                values[place] = spare[place]


@step
def _take_top(
    pool: Items, size: int, prices: Floats, weights: Floats, threshold: float, most: int,
    scratch: Floats, top: Items,
) -> tuple[int, float]:  # fmt: skip
    """Put the pool's best items in `top`. Returns their count and the gain needed to join them."""
    gains, copy = scratch[0], scratch[1]
    for place in range(size):
        gains[place] = copy[place] = weights[pool[place]] * (prices[pool[place]] - threshold)
    cutoff = max(_kth_greatest(copy, size, most, scratch[2]), 0.0) if size >= most else 0.0
    count = 0
    for place in range(size):
        top[np.uint64(count)] = pool[place]
        count += gains[place] > cutoff
    for place in range(size if cutoff > 0 else 0):
        if gains[place] == cutoff and count < most:
            top[count] = pool[place]
            count += 1
    return count, cutoff


@step
def _seed(prices: Floats, weights: Floats, lanes: int, values: Floats, pool: Items) -> int:
    """Deal the items into lanes and pool the greatest pᵢvᵢ of each, which is most of the answer."""
    for lane in range(lanes):
        values[lane] = 0.0
    for first in range(0, len(prices) - lanes + 1, lanes):
        for lane in range(lanes):
            item = np.uint64(first + lane)
            value, held, holder = prices[item] * weights[item], values[lane], pool[lane]
            values[lane] = value if value > held else held
            pool[lane] = np.uint32(item) if value > held else holder
    size = 0
    for lane in range(lanes):
        pool[np.uint64(size)] = pool[lane]
        size += values[lane] > 0
    return size


@step
def _admit(
    prices: Floats, weights: Floats, threshold: float, cutoff: float, pooled: NDArray[np.bool_],
    pool: Items, size: int,
) -> int:  # fmt: skip
    """Append the items outside the pool that gain more than the cutoff."""
    for first in range(0, len(prices), _STRIDE):
        hits = 0
        if first + _STRIDE <= len(prices):
            for lane in range(_STRIDE):
                item = np.uint64(first + lane)
                hits += (weights[item] * (prices[item] - threshold) > cutoff) & ~pooled[item]
            if not hits:
                continue
        for place in range(first, min(first + _STRIDE, len(prices))):
            item = np.uint64(place)
            pool[np.uint64(size)] = item
            size += (weights[item] * (prices[item] - threshold) > cutoff) & ~pooled[item]
    return size


@kernel
def best_top_items(
    prices: Floats, weights: Floats, no_purchase: float, most: int, held_value: float
) -> tuple[float, list[int], float]:
    """The best set of at most `most` items, and the gain that another item would need to join it.

    When no set of the pool beats K, and no other item gains more at K than the last of the pool's
    top items, those are the top items of all. Then no set at all beats K.
    `held_value` is the pᵢvᵢ of items that every set holds. `no_purchase` includes their weights.
    """
    best, best_count, best_revenue = np.empty(most + 1, np.uint32), 0, held_value / no_purchase
    cutoff = 0.0 if most else np.inf
    if most and len(prices):
        pool, top = np.empty(len(prices) + 1, np.uint32), np.empty(most + 1, np.uint32)
        pooled, scratch = np.zeros(len(prices), np.bool_), np.empty((3, len(prices) + 1))
        lanes = min((4 * most + _STRIDE) // _STRIDE * _STRIDE, len(prices))
        size = _seed(prices, weights, lanes, scratch[0], pool)
        threshold = best_revenue * (1 + ROUNDING)
        while True:
            count, cutoff = _take_top(pool, size, prices, weights, threshold, most, scratch, top)
            value, weight = held_value, no_purchase
            for item in top[:count]:
                value += prices[item] * weights[item]
                weight += weights[item]
            if value / weight > threshold:
                best, top, best_count, best_revenue = top, best, count, value / weight
                threshold = best_revenue * (1 + ROUNDING)
                continue
            for item in top[:count]:
                pooled[item] = True
            for place in range(count):
                pool[place] = top[place]
            size = _admit(prices, weights, threshold, cutoff, pooled, pool, count)
            if size == count:
                break
            for item in top[:count]:
                pooled[item] = False
    return best_revenue, [int(item) for item in best[:best_count]], cutoff


@kernel
@calling(overrides)
def best_of_shortlist(
    shortlist: Positions, prices: Floats, shared: Floats, positions: Positions, own: Floats,
    left_out: Positions, no_purchase: float, most: int,
) -> tuple[float, list[int], float]:  # fmt: skip
    """`gather` and `best_top_items` in one call, which spares handing the pool to Python."""
    pool, costs, weights = gather(shortlist, True, prices, shared, positions, own, left_out)
    revenue, best, margin = best_top_items(costs, weights, no_purchase, most, 0.0)
    return revenue, [int(pool[place]) for place in best], margin
