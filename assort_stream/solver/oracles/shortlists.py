"""For each segment, the few items that can be on a shelf, so that a solve need not read them all.

A shortlist is made for a band of thresholds, and holds the items with the greatest gains at each
end of it. A gain is linear in the threshold, so within the band no other item gains more than the
straight line between the greatest gains that were left out at the two ends.
"""

from math import floor, inf, log2
from typing import NamedTuple
from weakref import ref

import numpy as np

from assort_stream.solver.compiled import long_kernel
from assort_stream.solver.probe import Floats, Positions

Band = tuple[float, float]
EVERY_THRESHOLD: Band = (0.0, inf)  # no gain is above its value at 0

_BANDS_PER_DOUBLING = 8
_MOST_KEPT = 4_096


def band_around(revenue: float) -> Band:
    if not 1e-300 < revenue < 1e300:
        return EVERY_THRESHOLD
    rung = floor(log2(revenue) * _BANDS_PER_DOUBLING)
    return 2 ** (rung / _BANDS_PER_DOUBLING), 2 ** ((rung + 1) / _BANDS_PER_DOUBLING)


class Shortlist(NamedTuple):
    items: Positions
    band: Band
    bounds: tuple[float, float]  # no other item gains more, at each end of the band

    def bound_at(self, threshold: float) -> float:
        """The most that an item not on the list can gain."""
        (low, high), (at_low, at_high) = self.band, self.bounds
        if threshold < low:
            return inf
        if at_low == at_high or threshold >= high:
            return at_high
        return at_low + (at_high - at_low) * (threshold - low) / (high - low)


class Shortlists:
    """A cache for one list of prices. Threads may share it: at worst two make the same entry."""

    def __init__(self, prices: Floats) -> None:
        self._prices = prices
        self._made: dict[tuple[int, int, Band], tuple[ref[Floats], Shortlist]] = {}

    def get(self, weights: Floats, size: int, band: Band) -> Shortlist:
        key = id(weights), size, band
        if (entry := self._made.get(key)) and entry[0]() is weights:
            return entry[1]
        ends = [_greatest(self._prices, weights, end, size) for end in band if end < inf]
        items = np.unique(np.concatenate([items for items, _ in ends]))
        shortlist = Shortlist(items, band, (ends[0][1], ends[-1][1]))
        if len(self._made) >= _MOST_KEPT:
            self._made = {}
        self._made[key] = ref(weights), shortlist
        return shortlist

    def repriced(self, prices: Floats, changed: Positions) -> "Shortlists":
        """The cache for new prices. A changed item joins the lists whose bounds it now breaks."""
        successor = Shortlists(prices)
        for key, (reference, shortlist) in list(self._made.items()):
            if (weights := reference()) is None or len(weights) < len(prices):
                continue
            (_, size, (low, high)), (at_low, at_high) = key, shortlist.bounds
            own, price = weights[changed], prices[changed]
            risen = own * (price - low) > at_low
            if high < inf:
                risen |= own * (price - high) > at_high
            items = np.union1d(shortlist.items, changed[risen]) if risen.any() else shortlist.items
            # One that has doubled, or lost half of its items to changes, is better made afresh.
            still_good = np.count_nonzero(weights[items] * (prices[items] - low) >= at_low)
            if len(items) <= 3 * size and (2 * still_good >= size or at_low == -inf):
                successor._made[key] = reference, shortlist._replace(items=items)
        return successor


def _greatest(
    prices: Floats, weights: Floats, threshold: float, size: int
) -> tuple[Positions, float]:
    """The items on offer with the greatest gains, and a bound on the gain of any other."""
    items, gains = np.empty(4 * size, np.int32), np.empty(4 * size)
    start, count, bound = 0, 0, -inf
    while start < len(prices):
        start, count = _collect(prices, weights, threshold, bound, start, items, gains, count)
        if count > size:
            order = np.argpartition(-gains[:count], size)
            bound, kept, count = float(gains[order[size]]), order[:size], size
            items[:size], gains[:size] = items[kept], gains[kept]
    return items[:count], bound


@long_kernel
def _collect(
    prices: Floats, weights: Floats, threshold: float, bound: float, start: int, items: Positions,
    gains: Floats, count: int,
) -> tuple[int, int]:  # fmt: skip
    """Append the items that gain more than the bound, until there is no room. Returns how far."""
    for item in range(start, len(prices)):
        gain = weights[np.uint64(item)] * (prices[np.uint64(item)] - threshold)
        if gain > bound:
            items[count], gains[count] = item, gain
            count += 1
            if count == len(items):
                return item + 1, count
    return len(prices), count
