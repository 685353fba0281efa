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
from assort_stream.models.trend.habits import AlsoBought, Terms, follow_customer
from assort_stream.models.trend.recent import RecentSales
from assort_stream.models.trend.shares import product_shares
from assort_stream.models.weights import Segment
from assort_stream.solver.probe import Floats, Positions


class _Listing(NamedTuple):
    """What a baseline takes from the catalogue."""

    products: Positions | None
    categories: Positions
    prices: Floats

    def has_items_of(self, other: "_Listing") -> bool:
        return self.products is other.products and self.categories is other.categories


class Trend:
    """One thread adds lines and asks for the current `Following`. A new fit needs a new `Trend`."""

    def __init__(self, fit: Fit | None, vocabulary: Vocabulary) -> None:
        self._fit, self._vocabulary = fit or Fit(), vocabulary
        self._also_bought = AlsoBought.of({}, vocabulary, None)
        self._recent = RecentSales(self._fit, vocabulary)
        self._baselines: WeakKeyDictionary[Segment, tuple[_Listing, Baseline]] = WeakKeyDictionary()
        self._latest: tuple[int, Segment | None, _Listing, Following] | None = None

    def add(self, lines: TrendLines) -> None:
        """Lines that the fit holds are dropped. Neither their order nor the chunks matter."""
        self._recent.add(lines)

    def current(self, snapshot: Snapshot, shop: Segment | None) -> Following:
        """`shop` is the default segment. The result is the same object while nothing changed."""
        products = snapshot.products.of_items if snapshot.products.any_grouped else None
        listing = _Listing(products, snapshot.categories.of_items, snapshot.prices)
        if self._latest:
            version, old_shop, old, following = self._latest
            unchanged = version == self._recent.version and old_shop is shop
            if unchanged and _is_same(old, listing, shop):
                return following
        if not (self._latest and self._latest[2].has_items_of(listing)):
            pairs = self._fit.also_bought or {}
            self._also_bought = AlsoBought.of(pairs, self._vocabulary, products)
        sold, baseline_of = (
            self._recent.sold(len(snapshot.prices)),
            partial(self._baseline, listing),
        )
        following = Following(self._fit, sold, self._also_bought, baseline_of, shop)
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
    if not old.has_items_of(new):
        return False
    if old.prices is new.prices or shop is None:
        return True
    unlisted = shop.unlisted(len(new.prices))
    return np.array_equal(old.prices[unlisted], new.prices[unlisted], equal_nan=True)


def warm() -> None:
    """Load or compile the kernels, ahead of the first order."""
    ones, items = np.ones(1), np.zeros(1, np.int32)
    product_shares(ones, np.zeros(1, np.bool_), 1.0, ones, ones, ones, 0.0, Fit())
    terms = np.ones(len(Terms._fields))
    follow_customer(items, ones, items, ones, ones, ones, terms, items, items, ones)
