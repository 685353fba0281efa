"""Ways to fill a shelf: the `for-you` placement, and the two rules that it has to beat."""

from collections.abc import Callable
from functools import cache

import numpy as np
import polars as pl

from assort_stream.offline.evaluation.visits import SparseRows, Visit, VisitWeights, top_items
from assort_stream.offline.fitting.model import FittedModel, Floats, numbers
from assort_stream.offline.sales import Sales
from assort_stream.solver.optimizer import Optimizer

Shelf = Callable[[Visit], list[int]]


def for_you(prices: Floats, model: FittedModel, size: int) -> Shelf:
    """The worker's answer: the MNL optimum among full shelves that hold nothing from the cart."""
    weights_of = VisitWeights(model)
    optimizer = cache(lambda slots: Optimizer.with_capacity(prices, slots, slots))

    def shelf(visit: Visit) -> list[int]:
        slots = min(size, len(prices) - len(visit.cart))
        return optimizer(slots).solve(*weights_of(visit), exclude=visit.cart).items

    return shelf


def best_sellers(sales: Sales, size: int) -> Shelf:
    """The items with the greatest price × purchases."""
    takings = sales.items["price"].to_numpy() * np.bincount(numbers(sales.purchases["item"]))
    return lambda visit: top_items(takings, size, visit.cart)


def buy_again(sales: Sales, size: int) -> Shelf:
    """The items with the greatest price × (own purchases + the item's share of all purchases)."""
    prices, purchases = sales.items["price"].to_numpy(), sales.purchases
    shares = np.bincount(numbers(purchases["item"])) / len(purchases)
    counts = purchases.filter(pl.col("customer") >= 0).group_by("customer", "item").len("weight")
    own = SparseRows(counts.sort("customer", "item"), "customer")

    def shelf(visit: Visit) -> list[int]:
        scores = shares.copy()
        if visit.customer is not None:
            items, times = own[visit.customer]
            scores[items] += times
        return top_items(prices * scores, size, visit.cart)

    return shelf
