"""A dated log by product and in the order of its days, so that it can be wound back cheaply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from assort_stream.models.purchases import FULL_WEIGHT_ITEMS
from assort_stream.offline.fitting.model import Floats, Numbers, cells, decay, numbers
from assort_stream.offline.sales import Sales

_PACE = 5  # a day counts in full if the shop sold a fifth of what it does on a usual day


@dataclass(frozen=True)
class PurchaseHistory:
    """A pair is a known customer and a product that they bought. Pairs are sorted."""

    # An entry for each purchase of a product, sorted by day.
    day: Numbers
    basket: Numbers
    product: Numbers
    customer: Numbers  # -1 for a guest
    pair: Numbers  # -1 for a guest
    basket_size: Numbers
    next_day: Numbers  # when this customer bought it again; past the last day if they did not
    # An entry for each pair.
    buyer: Numbers
    bought: Numbers
    # An entry for each product.
    prices: Floats
    category: Numbers
    customers: int

    @classmethod
    def of(cls, sales: Sales) -> "PurchaseHistory":
        """`sales` has an item for each product."""
        purchases = sales.purchases.with_columns(day=_shop_days(numbers(sales.purchases["day"])))
        purchases = purchases.sort("day", maintain_order=True)
        day, basket, product, customer = (
            numbers(purchases[name]) for name in ("day", "basket", "item", "customer")
        )
        known = np.flatnonzero(customer >= 0)
        pair, next_day = np.full(len(day), -1), np.full(len(day), day[-1] + 10_000)
        buyer, bought, pair[known] = cells(customer[known], product[known], len(sales.items))
        in_turn = known[np.argsort(pair[known], kind="stable")]
        again = np.flatnonzero(np.diff(pair[in_turn]) == 0)
        next_day[in_turn[again]] = day[in_turn[again + 1]]
        return cls(
            day, basket, product, customer, pair, np.bincount(basket)[basket], next_day, buyer,
            bought, sales.items["price"].to_numpy(),
            numbers(sales.items["category"].fill_null("").rank("dense")) - 1, len(sales.customers),
        )  # fmt: skip

    @property
    def today(self) -> int:
        """The first day after the log."""
        return int(self.day[-1]) + 1

    @cached_property
    def weight(self) -> Floats:
        """Of each purchase in the trend, as the learner gives it."""
        return np.minimum(FULL_WEIGHT_ITEMS / self.basket_size, 1.0)

    @cached_property
    def launch(self) -> Numbers:
        """The day of each product's first sale; `today` if it has had none."""
        days = np.full(len(self.prices), self.today)
        np.minimum.at(days, self.product, self.day)
        return days

    @cached_property
    def first_day(self) -> Numbers:
        """Of each pair."""
        return self._earliest(self.pair >= 0)

    @cached_property
    def second_day(self) -> Numbers:
        """The next day on which each pair was bought; `today` if there is none."""
        return self._earliest(
            (self.pair >= 0) & (self.day > np.append(self.first_day, 0)[self.pair])
        )

    def _earliest(self, rows: NDArray[np.bool_]) -> Numbers:
        days = np.full(len(self.buyer), self.today)
        np.minimum.at(days, self.pair[rows], self.day[rows])
        return days

    def between(self, start: int, end: int) -> slice:
        """The purchases from one day up to, but not on, another."""
        return slice(*self.day.searchsorted([start, end]).tolist())

    def buyers(self, today: int, half_life: float, since: int = 0) -> Floats:
        """Each product's buyers before `today`, faded from their latest purchase of it."""
        rows = self.between(max(since, today - int(min(20 * half_life, today)) - 1), today)
        counted = self.weight[rows] * (self.next_day[rows] >= today)
        faded = counted * decay(today - 1 - self.day[rows], half_life)
        return np.bincount(self.product[rows], faded, len(self.prices)).astype(np.float64)

    def own_purchases(self, today: int, half_life: float, since: int = 0) -> Floats:
        """Each pair's purchases before `today`, faded."""
        rows = self.between(since, today)
        faded = decay(today - 1 - self.day[rows], half_life)
        return np.bincount(self.pair[rows] + 1, faded, len(self.buyer) + 1)[1:].astype(np.float64)


def _shop_days(days: Numbers) -> pl.Series:
    """Days from 0. A closed shop, or one order with a mistyped year, leaves no long gap."""
    distinct, place, sold = np.unique(days, return_inverse=True, return_counts=True)
    steps = np.minimum(np.diff(distinct), _PACE * sold[1:] / np.median(sold))
    steps = np.minimum(steps, _PACE * np.median(np.diff(distinct)) if len(steps) else 0)
    return pl.Series(np.ceil(np.concatenate([[0], np.cumsum(steps)]) - 0.5).astype(np.int64)[place])
