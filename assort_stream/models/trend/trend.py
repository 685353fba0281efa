"""The shop's trend, as a worker keeps it."""

from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.fit import Fit
from assort_stream.models.purchases import TrendLines
from assort_stream.models.trend.baseline import Baseline
from assort_stream.models.trend.following import Following
from assort_stream.models.trend.habits import follow_customer
from assort_stream.models.trend.recent import RecentSales
from assort_stream.models.trend.shares import product_shares
from assort_stream.models.weights import Segment
from assort_stream.solver.probe import Floats, Positions


class _Listing(NamedTuple):
    """What a baseline takes from the catalogue."""

    products: Positions | None
    categories: Positions
    prices: Floats


class Trend:
    """One thread adds lines and asks for the current `Following`. A new fit needs a new `Trend`."""

    def __init__(self, fit: Fit | None, vocabulary: Vocabulary) -> None:
        self._fit = fit or Fit()
        self._recent = RecentSales(self._fit, vocabulary)
        self._baselines: WeakKeyDictionary[Segment, tuple[_Listing, Baseline]] = WeakKeyDictionary()
        self._latest: tuple[int, Segment | None, _Listing, Following] | None = None

    def add(self, lines: TrendLines) -> None:
        """Lines that the fit holds are dropped. Neither their order nor the chunks matter."""
        self._recent.add(lines)

    def current(self, snapshot: Snapshot, shop: Segment | None) -> Following:
        """`shop` is the default segment. The result is the same object while nothing changed."""
        listing = _Listing(None, snapshot.categories.of_items, snapshot.prices)
        if self._latest:
            version, old_shop, old, following = self._latest
            unchanged = version == self._recent.version and old_shop is shop
            if unchanged and _is_same(old, listing, shop):
                return following
        sold = self._recent.sold(len(snapshot.prices))
        following = Following(self._fit, sold, partial(self._baseline, listing), shop)
        self._latest = self._recent.version, shop, listing, following
        return following

    def _baseline(self, listing: _Listing, shop: Segment) -> Baseline:
        if not ((made := self._baselines.get(shop)) and _is_same(made[0], listing, shop)):
            count = len(listing.prices)
            weights, unlisted = shop.vector(count)[:count], shop.unlisted(count)
            made = listing, Baseline.of(weights, unlisted, *listing, self._fit.newcomer)
            self._baselines[shop] = made
        return made[1]


def _is_same(old: _Listing, new: _Listing, shop: Segment | None) -> bool:
    """Only a new item's price matters enough to make all the segments' vectors again."""
    if old.products is not new.products or old.categories is not new.categories:
        return False
    if old.prices is new.prices or shop is None:
        return True
    unlisted = shop.unlisted(len(new.prices))
    return np.array_equal(old.prices[unlisted], new.prices[unlisted], equal_nan=True)


def warm() -> None:
    """Load or compile the kernels, ahead of the first order."""
    ones, items = np.ones(1), np.zeros(1, np.int32)
    product_shares(ones, np.zeros(1, np.bool_), 1.0, ones, ones, ones, 0.0, Fit())
    follow_customer(items, ones, items, ones, ones, ones, np.ones(7))
