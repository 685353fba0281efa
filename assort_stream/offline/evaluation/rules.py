"""The rivals: one-line rules that any shop can run on its own orders, up to last night's."""

from dataclasses import dataclass

import numpy as np

from assort_stream.offline.evaluation.baskets import Basket
from assort_stream.offline.fitting.model import Floats, Numbers, decay, numbers
from assort_stream.offline.ready import DISCOVER_SKIPS_DAYS
from assort_stream.offline.sales import Sales
from assort_stream.solver.sums import sums_by

_OWN_HALF_LIFE = 30
_HALF_LIVES = (2, 7, 30)


@dataclass(frozen=True)
class RivalRule:
    """Ranks by price × (the customer's own purchases + pull × the product's recent share)."""

    half_life: int  # of the share, in days
    pull: int | None  # None for best sellers, which ignores the customer

    def __str__(self) -> str:
        if self.pull is None:
            return f"best sellers, {self.half_life} days"
        return f"buy again, {self.half_life} days, pull {self.pull}"


# Of rules that tie, as they all do for a guest, the plainest is named.
RULES = [RivalRule(half_life, pull) for pull in (None, 1, 10, 100) for half_life in _HALF_LIVES]
_OWN = np.array([[rule.pull is not None] for rule in RULES])


class RivalRules:
    """All the rules on one morning. They count by product, at the price of each variant sold."""

    def __init__(self, sales: Sales, today: int, slots: int) -> None:
        past = sales.purchases.filter(sales.purchases["day"] < today)
        item, self._product_of = numbers(past["item"]), numbers(sales.items["product"])
        self._customer, self._product = numbers(past["customer"]), self._product_of[item]
        self._price, self._age = sales.items["price"].to_numpy()[item], today - numbers(past["day"])
        self._slots, count = slots, int(self._product_of.max()) + 1
        takings = {}
        for half_life in _HALF_LIVES:
            weights = decay(self._age, half_life)
            takings[half_life] = sums_by(self._product, self._price * weights, count)
            takings[half_life] /= weights.sum()
        self._pulled = np.array([(rule.pull or 1) * takings[rule.half_life] for rule in RULES])
        sold = np.flatnonzero(np.bincount(self._product))
        self._ranked = np.array(
            [sold[np.argsort(-each[sold], kind="stable")] for each in takings.values()]
        )

    def shelves(self, basket: Basket, *, only_new: bool = False) -> Numbers:
        """A row of products for each of RULES."""
        rows = self._rows_of(basket)
        hidden = self._product_of[list(basket.cart)]
        if only_new:
            hidden = np.union1d(hidden, self.bought_before(basket))
        leaders = self._ranked[:, : self._slots + len(hidden)]
        products, places = np.unique(np.append(self._product[rows], leaders), return_inverse=True)
        own = np.bincount(places[: rows.stop - rows.start], self._worth(rows), len(products))
        scores = self._pulled[:, products] + _OWN * own
        if len(hidden):
            allowed = (products[:, None] != hidden).all(axis=1)
            products, scores = products[allowed], scores[:, allowed]
        shelves: Numbers = products[np.argsort(-scores, axis=1, kind="stable")[:, : self._slots]]
        return shelves

    def bought_before(self, basket: Basket) -> Numbers:
        """The products that are not new to this customer."""
        rows = self._rows_of(basket)
        return self._product[rows][self._age[rows] <= DISCOVER_SKIPS_DAYS]

    def _worth(self, rows: slice) -> Floats:
        worth: Floats = self._price[rows] * 0.5 ** (self._age[rows] / _OWN_HALF_LIFE)
        return worth

    def _rows_of(self, basket: Basket) -> slice:
        if basket.customer is None:
            return slice(0, 0)
        return slice(*self._customer.searchsorted([basket.customer, basket.customer + 1]))
