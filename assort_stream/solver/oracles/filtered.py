"""Shortlists of the slots that pass a filter, so that a filter that recurs costs next to nothing.

A list is drawn from an unfiltered one where that holds enough matches, and else from the filter's
own members. So it costs the lesser of what the filter matches and what it turns away.
"""

from math import ceil, floor, inf, log2
from weakref import WeakKeyDictionary, ref

import numpy as np

from assort_stream.solver.compiled import calling, kernel
from assort_stream.solver.oracles import masks, quotas, variants
from assort_stream.solver.oracles.masks import Filter, Mask, Test, passes
from assort_stream.solver.oracles.quotas import replace_least
from assort_stream.solver.oracles.shortlists import EVERY_THRESHOLD, Band, Shortlist, Shortlists
from assort_stream.solver.oracles.variants import (
    END,
    NO_LINKS,
    Links,
    product_of,
    variant_after,
    variant_count,
)
from assort_stream.solver.probe import Floats, Positions

_Lists = WeakKeyDictionary[Mask, dict[tuple[float, float, int, Band], Shortlist]]

_ANY_ITEM = Mask()  # stands for no mask, as a key
_MOST_KEPT = 256  # for one vector of weights and one mask
_MOST_CHANGED = 2_000  # items; every request reads them, until the lists are made afresh
_LONGER = 4


class FilteredLists:
    """Threads may share one. A list goes when its weights or its mask do."""

    def __init__(self, shortlists: Shortlists, prices: Floats) -> None:
        """The shortlists are over worths, and `prices` are what filters read."""
        self.unfiltered, self._prices = shortlists, prices
        self._made: dict[int, tuple[ref[Floats], _Lists]] = {}
        self._changed: Positions = np.empty(0, np.int32)

    def repriced(
        self, shortlists: Shortlists, prices: Floats, changed: Positions
    ) -> "FilteredLists":
        """There are too many lists to mend, so the changed items join each as it is used."""
        successor = FilteredLists(shortlists, prices)
        if self._made and len(prices) == len(self._prices):
            since = np.union1d(self._changed, shortlists.with_variants(changed))
            if len(since) <= _MOST_CHANGED:
                # A list made from now on is wrong for the old prices, so maps are not shared.
                successor._changed = since
                for key, (weights, lists) in list(self._made.items()):
                    alive = filter(None, (each() for each in lists.keyrefs()))
                    successor._made[key] = (
                        weights,
                        WeakKeyDictionary({m: dict(lists[m]) for m in alive}),
                    )
        return successor

    def get(self, wanted: Filter, weights: Floats, size: int, band: Band) -> Shortlist:
        """It may hold items that do not pass. Its bounds are for all that do."""
        entry = self._made.get(id(weights))
        if not (entry and entry[0]() is weights):
            alive = {key: held for key, held in list(self._made.items()) if held[0]() is not None}
            entry = alive[id(weights)] = ref(weights), WeakKeyDictionary()
            self._made = alive
        made, key = entry[1].setdefault(wanted.mask or _ANY_ITEM, {}), (*wanted[1:], size, band)
        if (shortlist := made.get(key)) is None:
            ends = [self._greatest(wanted, weights, end, size) for end in band if end < inf]
            items = ends[0][0] if len(ends) == 1 else np.union1d(ends[0][0], ends[1][0])
            if len(made) >= _MOST_KEPT:
                made.clear()
            shortlist = made[key] = Shortlist(items, band, (ends[0][1], ends[-1][1]))
        if len(self._changed):
            return Shortlist(np.concatenate([shortlist.items, self._changed]), *shortlist[1:])
        return shortlist

    def _greatest(
        self, wanted: Filter, weights: Floats, threshold: float, size: int
    ) -> tuple[Positions, float]:
        lists, count = self.unfiltered, len(self._prices)
        links = lists.products.links if lists.products else NO_LINKS
        given = wanted.test, self._prices, lists.prices, weights, links, threshold, size
        matches, longer = count if wanted.mask is None else wanted.mask.count, size * _LONGER
        while longer * matches < 2 * size * count and longer < matches:
            longer *= _LONGER
        while longer < matches and _LONGER**2 * longer < count:
            items, _, (elsewhere, _) = lists.get(weights, longer, EVERY_THRESHOLD)
            best, bound = _greatest_passing(items, *given)
            if bound >= elsewhere:
                return best, bound
            longer *= _LONGER
        every = np.arange(count, dtype=np.int32) if wanted.mask is None else wanted.mask.members()
        return _greatest_passing(every, *given)


def widened(wanted: Filter, with_floor: bool) -> Filter:
    """To prices that are powers of two, so that the ranges of a slider share their lists.

    The dearest items gain the most, so a list seldom needs the lower end.
    """
    mask, low, high = wanted
    low = 2.0 ** floor(log2(low)) if with_floor and 1e-9 < low < 1e99 else -inf
    return Filter(mask, low, 2.0 ** ceil(log2(max(high, 1e-9))) if high < 1e99 else inf)


@kernel
@calling(masks)
@calling(quotas)
@calling(variants)
def _greatest_passing(
    items: Positions, test: Test, prices: Floats, worths: Floats, weights: Floats, links: Links,
    threshold: float, size: int,
) -> tuple[Positions, float]:  # fmt: skip
    """The passing variants of the `size` best slots, and a bound on the gain of any other slot.

    A slot is weighed at its best variant, which gains at least an mth of what m variants do.
    """
    passing, count = np.empty(len(items) + 1, np.int32), 0
    words, is_masked, low, high = test
    for item in items:  # first the bits alone, so that the reads below can overlap
        passing[count] = item
        count += not is_masked or masks.has(words, item)
    rough = np.empty(count)
    for place in range(count):
        item = passing[place]
        gain = weights[item] * (worths[item] - threshold)
        is_in_range = (prices[item] >= low) & (prices[item] <= high)
        rough[place] = max(gain, gain * variant_count(item, links)) if is_in_range else -inf
    gains, heap = np.full(count + 1, -inf), np.full(size + 1, count)
    for place in range(count):
        if rough[place] > gains[heap[0]]:
            variant, best, greatest, total = product_of(passing[place], links), END, -inf, 0.0
            while variant != END:
                if passes(variant, prices, test):
                    gain = weights[variant] * (worths[variant] - threshold)
                    total += gain if gain > 0 else 0.0
                    if gain > greatest:
                        best, greatest = variant, gain
                variant = variant_after(variant, links)
            gains[place] = total if total > 0 else greatest
            if best == passing[place] and gains[place] > gains[heap[0]]:
                replace_least(heap, gains, place)
    kept = [np.int32(0)][:0]
    for place in heap[1:]:
        variant = product_of(int(passing[place]), links) if place < count else END
        while variant != END:
            if passes(variant, prices, test):
                kept.append(np.int32(variant))
            variant = variant_after(variant, links)
    return np.array(kept), gains[heap[0]]
