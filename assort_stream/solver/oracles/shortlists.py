"""For each segment, the few items that can be on a shelf, so that a solve need not read them all.

A shortlist is made for a band of thresholds, and holds the items with the greatest gains at each
end of it. A gain is linear in the threshold, so within the band no other item gains more than the
straight line between the greatest gains that were left out at the two ends.
"""

from collections.abc import Callable
from functools import partial
from math import floor, inf, log2
from typing import NamedTuple
from weakref import ref

import numpy as np

from assort_stream.solver.compiled import long_kernel
from assort_stream.solver.oracles.slots import collect_products, most_gained
from assort_stream.solver.oracles.variants import NO_LINKS, Products
from assort_stream.solver.probe import Floats, Positions

Band = tuple[float, float]
EVERY_THRESHOLD: Band = (0.0, inf)  # no gain is above its value at 0

_BANDS_PER_DOUBLING = 8
_MOST_KEPT = 512  # for one vector of weights
_LONGER = 16
_WORTH_A_LONGER = 24  # the catalogue must be this many times as long as the longer list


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


_Made = dict[tuple[int, Band], Shortlist]


class Shortlists:
    """A cache for one list of prices. Threads may share it: at worst two make the same entry.

    With `products`, a list's size counts products, and it holds every variant of each.
    """

    def __init__(self, prices: Floats, products: Products | None = None) -> None:
        self.prices, self.products = prices, products
        self._links = products.links if products else NO_LINKS
        self._made: dict[int, tuple[ref[Floats], _Made]] = {}

    def get(self, weights: Floats, size: int, band: Band) -> Shortlist:
        entry = self._made.get(id(weights))
        if not (entry and entry[0]() is weights):
            # Weights that follow orders or learn are replaced all the time, and their lists go too.
            alive = {key: held for key, held in list(self._made.items()) if held[0]() is not None}
            entry = alive[id(weights)] = ref(weights), {}
            self._made = alive
        made = entry[1]
        if (shortlist := made.get((size, band))) is None:
            ends = [self._greatest(weights, end, size) for end in band if end < inf]
            items = self.with_variants(np.unique(np.concatenate([items for items, _ in ends])))
            if len(made) >= _MOST_KEPT:
                made.clear()
            shortlist = made[size, band] = Shortlist(items, band, (ends[0][1], ends[-1][1]))
        return shortlist

    def repriced(
        self, prices: Floats, changed: Positions, products: Products | None = None
    ) -> "Shortlists":
        """The cache for new prices. A changed item joins the lists whose bounds it now breaks.

        An item that has moved to another product must be among the changed.
        """
        if prices is self.prices and products is self.products:
            return self
        successor = Shortlists(prices, products)
        for identity, (reference, made) in list(self._made.items()):
            if (weights := reference()) is not None and len(weights) >= len(prices):
                kept = {
                    (size, band): mended
                    for (size, band), shortlist in list(made.items())
                    if (mended := successor._mended(shortlist, size, weights, changed))
                }
                successor._made[identity] = reference, kept
        return successor

    def _mended(
        self, shortlist: Shortlist, size: int, weights: Floats, changed: Positions
    ) -> Shortlist | None:
        """None if it has doubled, or lost half of its items: then it is better made afresh."""
        items, (low, high), (at_low, at_high) = shortlist
        risen = self._gains(changed, weights, low) > at_low
        if high < inf:
            risen |= self._gains(changed, weights, high) > at_high
        if risen.any():
            items = np.union1d(items, self.with_variants(changed[risen]))
        slots = self._one_of_each(items)
        still_good = np.count_nonzero(self._gains(slots, weights, low) >= at_low)
        if len(slots) <= 3 * size and (2 * still_good >= size or at_low == -inf):
            return shortlist._replace(items=items)
        return None

    def _greatest(self, weights: Floats, threshold: float, size: int) -> tuple[Positions, float]:
        """The slots on offer with the greatest gains, and a bound on the gain of any other.

        A longer list often settles that, so that one scan of new weights serves all their lists.
        """
        longer = size * _LONGER
        while _WORTH_A_LONGER * longer < len(self.prices):
            items, _, (elsewhere, _) = self.get(weights, longer, EVERY_THRESHOLD)
            slots = self._one_of_each(items)
            gains = self._gains(slots, weights, threshold)
            if len(slots) > size:
                order = np.argpartition(-gains, size)
                if (bound := float(gains[order[size]])) >= elsewhere:
                    return slots[order[:size]], bound
            longer *= _LONGER
        return self._scan(weights, threshold, size)

    def _scan(self, weights: Floats, threshold: float, size: int) -> tuple[Positions, float]:
        prices, items, gains = self.prices, np.empty(4 * size, np.int32), np.empty(4 * size)
        collect: Callable[..., tuple[int, int]] = _collect
        if self.products:
            collect = partial(collect_products, self._links, np.zeros(len(prices), np.bool_))
        start, count, bound = 0, 0, -inf
        while start < len(prices):
            start, count = collect(prices, weights, threshold, bound, start, items, gains, count)
            if count > size:
                order = np.argpartition(-gains[:count], size)
                bound, kept, count = float(gains[order[size]]), order[:size], size
                items[:size], gains[:size] = items[kept], gains[kept]
        return items[:count], bound

    def _gains(self, items: Positions, weights: Floats, threshold: float) -> Floats:
        return most_gained(items, self.prices, weights, threshold, self._links)

    def with_variants(self, items: Positions) -> Positions:
        return self.products.variants_of(items) if self.products else items

    def _one_of_each(self, items: Positions) -> Positions:
        return self.products.among(items) if self.products else items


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
