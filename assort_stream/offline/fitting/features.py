"""What a log says, on one day, about each item and about each item that a customer has bought.

Most features are ratios, so that they mean the same on the earlier days that are learned from.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assort_stream.offline.fitting.model import Floats, Numbers, cells, decay, numbers
from assort_stream.offline.sales import Sales

Matrix = NDArray[np.float32]  # a row for each thing described, and a column for each feature

_ITEM_HALF_LIVES = (1, 3, 7, 30)  # in days
_CUSTOMER_HALF_LIVES = (7, 30, 120)


@dataclass(frozen=True)
class Features:
    """A pair is a customer and an item that they bought, in the order of a counts fit's."""

    items: Matrix
    customers: Matrix
    pairs: Matrix
    buyer: Numbers  # of each pair
    bought: Numbers  # of each pair
    idle_days: Numbers  # since each item last sold

    def of_pairs(self, rows: Numbers) -> Matrix:
        """With the customer's and the item's columns, which are too large to repeat for all."""
        return np.hstack(
            [self.pairs[rows], self.customers[self.buyer[rows]], self.items[self.bought[rows]]]
        )


def describe(sales: Sales, today: int) -> Features:
    """`sales` holds only purchases before `today`."""
    basket, item, customer, day = (
        numbers(sales.purchases[name]) for name in ("basket", "item", "customer", "day")
    )
    age, item_count, customer_count = today - day, len(sales.items), len(sales.customers)
    part = 1 / np.bincount(basket)[basket]  # of its basket, so that these add up to baskets
    category = numbers(sales.items["category"].fill_null("").rank("dense")) - 1
    known = customer >= 0
    buyer, bought, pair = cells(customer[known], item[known], item_count)
    newest, oldest = _newest_and_oldest(pair, age[known], len(buyer))
    came_back = oldest > newest  # several orders on one day are no sign of a habit

    sold = np.bincount(item, minlength=item_count) + 0.5
    idle_days, _ = _newest_and_oldest(item, age, item_count)
    items = [
        sales.items["price"].to_numpy(),
        idle_days,
        *_trends(item, age, sold / sold.sum(), category),
        np.bincount(item, part, item_count) / sold,
        np.bincount(item, ~known, item_count) / sold,
        np.bincount(bought, minlength=item_count),
        _lift(bought, came_back, item_count),
        _lift(category[bought], came_back, item_count)[category],
    ]

    customer, age, part = customer[known], age[known], part[known]
    purchases = np.bincount(customer, minlength=customer_count)
    baskets = np.bincount(customer, part, customer_count)
    absent_days, _ = _newest_and_oldest(customer, age, customer_count)
    customers = [
        baskets,
        purchases / np.maximum(baskets, 1),
        absent_days,
        _lift(buyer, came_back, customer_count),
        np.bincount(buyer, minlength=customer_count) / np.maximum(purchases, 1),
    ]

    count = np.bincount(pair)
    _, _, aisle = cells(buyer, category[bought], item_count)
    in_category = np.bincount(aisle, count)[aisle]
    pairs = [
        count,
        newest,
        newest - absent_days[buyer],
        (oldest - newest) / np.maximum(count - 1, 1),
        count / baskets[buyer],
        count / in_category,
        count / sold[bought],
        in_category / purchases[buyer],
        np.bincount(pair, part) / count,
    ]
    for half_life in _CUSTOMER_HALF_LIVES:
        weight = decay(age, half_life)
        recent_baskets = np.bincount(customer, weight * part)[buyer]
        pairs.append(np.bincount(pair, weight) / (recent_baskets + 0.5))
    return Features(_matrix(items), _matrix(customers), _matrix(pairs), buyer, bought, idle_days)


def _trends(item: Numbers, age: Numbers, share: Floats, category: Numbers) -> list[Floats]:
    """Each item's share of all purchases, and how recent shares compare with that."""
    sold = {days: np.bincount(item, decay(age, days), len(share)) for days in _ITEM_HALF_LIVES}
    recent: dict[int, Floats] = {days: counts / counts.sum() for days, counts in sold.items()}
    of_category = np.bincount(category, recent[7]) / np.bincount(category, share)
    return [share, recent[7], of_category[category], *(each / share for each in recent.values())]


def _newest_and_oldest(group: Numbers, age: Numbers, size: int) -> tuple[Numbers, Numbers]:
    """The days since each group's last purchase, and since its first."""
    newest, oldest = np.full(size, age.max(initial=0)), np.zeros(size, np.int64)
    np.minimum.at(newest, group, age)
    np.maximum.at(oldest, group, age)
    return newest, oldest


def _lift(group: Numbers, happened: NDArray[np.bool_], size: int) -> Floats:
    """How often it happened in each group, over how often in all, shrunk towards 1."""
    expected = np.bincount(group, minlength=size) * happened.sum() / max(len(happened), 1)
    lift: Floats = (np.bincount(group, happened, size) + 1) / (expected + 1)
    return lift


def _matrix(columns: list[Any]) -> Matrix:
    return np.stack(columns, axis=1, dtype=np.float32)
