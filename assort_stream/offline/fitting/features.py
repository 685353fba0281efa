"""What a log says, on one day, about each product and about each that a customer has bought.

Most features are ratios, so that they mean the same on the earlier days that are learned from.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assort_stream.offline.fitting.history import PurchaseHistory
from assort_stream.offline.fitting.model import Floats, Matrix, Numbers, decay
from assort_stream.solver.sums import sums_by

_HALF_LIVES = (1, 3, 7, 30, 120)  # of a product's buyers, in days
_CUSTOMER_HALF_LIVES = (7, 30, 120)


class Features:
    """As of the morning of `today`."""

    def __init__(self, history: PurchaseHistory, today: int) -> None:
        self.history, self.today = history, today
        self._rows = history.between(0, today)
        self.on_sale = history.launch < today
        # Each half-life's shares of buyers, and last an even spread.
        buyers = [history.buyers(today, days) for days in _HALF_LIVES]
        self.shares = np.array([each / each.sum() for each in [*buyers, self.on_sale]])
        self._recent_buyers = buyers[2]

    @cached_property
    def idle_days(self) -> Numbers:
        """Since each product last sold."""
        past, latest = self.history, np.zeros(len(self.on_sale), np.int64)
        np.maximum.at(latest, past.product[self._rows], past.day[self._rows])
        return self.today - latest

    def of_products(self, expected: Floats) -> Matrix:
        """`expected` is each product's share before any correction."""
        past, rows, count = self.history, self._rows, len(self.on_sale)
        product, category = past.product[rows], past.category
        sold = np.bincount(product, minlength=count) + 0.5
        pairs, came_back = self._pairs
        bought, fast, slow = past.bought[pairs], self.shares[2], self.shares[4]
        of_category = (np.bincount(category, fast) + 1e-9) / (np.bincount(category, slow) + 1e-9)
        return _matrix(
            past.prices,
            self.idle_days,
            np.maximum(self.today - past.launch, 0),
            expected,
            self._recent_buyers,
            *(self.shares[:-1] / np.maximum(expected, 1e-12)),
            of_category[category],
            np.bincount(product, 1 / past.basket_size[rows], count) / sold,
            np.bincount(product, past.customer[rows] < 0, count) / sold,
            np.bincount(bought, minlength=count),
            _lift(bought, came_back, count),
            _lift(category[bought], came_back, count)[category],
        )

    def of_pairs(self, pairs: Numbers) -> Matrix:
        """These pairs must be sorted, and be all that their customers had by today."""
        past, size = self.history, len(pairs)
        place = np.full(len(past.buyer) + 1, -1)
        place[pairs] = np.arange(size)
        rows = np.flatnonzero(place[past.pair[self._rows]] >= 0)
        pair, age = place[past.pair[rows]], self.today - past.day[rows]
        part, bought = 1 / past.basket_size[rows], past.bought[pairs]
        _, buyer = np.unique(past.buyer[pairs], return_inverse=True)

        def of_buyer(values: Any) -> Floats:
            return sums_by(buyer, values)[buyer]

        def lately(faded: Floats) -> Floats:
            return of_buyer(np.bincount(pair, faded * part, size))

        count, newest = np.bincount(pair, minlength=size), np.full(size, self.today)
        np.minimum.at(newest, pair, age)
        oldest, absent = self.today - past.first_day[pairs], np.full(size, self.today)
        np.minimum.at(absent, buyer, newest)
        in_baskets = np.bincount(pair, part, size)  # these add up to baskets
        baskets, purchases, distinct = (
            of_buyer(in_baskets),
            of_buyer(count),
            of_buyer(np.ones(len(buyer))),
        )
        _, aisle = np.unique(buyer * len(past.prices) + past.category[bought], return_inverse=True)
        in_category = np.bincount(aisle, count)[aisle]
        faded = [decay(age, half_life) for half_life in _CUSTOMER_HALF_LIVES]
        return _matrix(
            count,
            newest,
            newest - absent[buyer],
            (oldest - newest) / np.maximum(count - 1, 1),
            count / baskets,
            count / in_category,
            in_category / purchases,
            in_baskets / count,
            *(np.bincount(pair, each, size) / (lately(each) + 0.5) for each in faded),
            baskets,
            purchases / baskets,
            absent[buyer],
            (of_buyer(oldest > newest) + 1)
            / (distinct * self._pairs[1].sum() / max(len(self._pairs[1]), 1) + 1),
            distinct / purchases,
        )

    @cached_property
    def _pairs(self) -> tuple[Numbers, NDArray[np.bool_]]:
        """Those so far, and which were bought on a second day: one day's orders are no habit."""
        pairs = np.flatnonzero(self.history.first_day < self.today)
        return pairs, self.history.second_day[pairs] < self.today


def _lift(group: Numbers, happened: NDArray[np.bool_], size: int) -> Floats:
    """How often it happened in each group, over how often in all, shrunk towards 1."""
    expected = np.bincount(group, minlength=size) * happened.sum() / max(len(happened), 1)
    lift: Floats = (np.bincount(group, happened, size) + 1) / (expected + 1)
    return lift


def _matrix(*columns: Any) -> Matrix:
    return np.stack(columns, axis=1, dtype=np.float32)
