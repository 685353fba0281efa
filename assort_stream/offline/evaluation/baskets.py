"""Score shelves against held-out baskets, and compare two ways of filling them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from random import Random

import numpy as np
import polars as pl

from assort_stream.offline.evaluation.shelves import Shelf
from assort_stream.offline.evaluation.visits import Visit
from assort_stream.offline.fitting.model import Floats, Numbers

CART_SIZE = 3
_MOST_BASKETS = 30_000
_FEWEST_PEOPLE = 20  # with fewer, a normal interval means nothing


@dataclass(frozen=True)
class Basket:
    person: int
    visit: Visit
    bought: frozenset[int]  # without the cart


@dataclass(frozen=True)
class Outcome:
    """Each has one entry for each basket."""

    shelves: list[list[int]]
    revenue: Floats  # the prices of the shown items that the basket holds
    hits: Numbers  # how many those are
    person: Numbers

    def part(self, rows: list[int]) -> "Outcome":
        shelves = [self.shelves[row] for row in rows]
        return Outcome(shelves, self.revenue[rows], self.hits[rows], self.person[rows])


@dataclass(frozen=True)
class Ratio:
    value: float | None  # None if the other side caught nothing
    interval: tuple[float, float] | None = None  # 95 %

    def __str__(self) -> str:
        if self.value is None:
            return "n/a"
        interval = " ({:.2f} to {:.2f})".format(*self.interval) if self.interval else ""
        return f"{self.value:.2f}×{interval}"


def held_out_baskets(later: pl.DataFrame) -> list[Basket]:
    """All of them, or in a large log those of every few people."""
    baskets = later.group_by("person", "basket", maintain_order=True).agg(
        pl.col("segment", "customer").first(), "item"
    )
    baskets = baskets.filter(pl.col("person") % (len(baskets) // _MOST_BASKETS + 1) == 0)
    return [
        Basket(person, Visit(segment, customer), frozenset(items))
        for person, _, segment, customer, items in baskets.rows()
    ]


def with_carts(baskets: Sequence[Basket]) -> list[Basket]:
    """Put up to three random items of each basket in the cart, and leave at least one to buy."""
    random, filled = Random(0), []
    for basket in baskets:
        if size := min(CART_SIZE, len(basket.bought) - 1):
            cart = tuple(random.sample(sorted(basket.bought), size))
            visit = replace(basket.visit, cart=cart)
            filled.append(Basket(basket.person, visit, basket.bought.difference(cart)))
    return filled


def play(shelf: Shelf, baskets: Sequence[Basket], prices: Floats) -> Outcome:
    remembered = cache(shelf)
    shelves = [remembered(basket.visit) for basket in baskets]
    caught = [
        [item for item in shown if item in basket.bought]
        for shown, basket in zip(shelves, baskets, strict=True)
    ]
    return Outcome(
        shelves,
        np.array([prices[items].sum() for items in caught]),
        np.array([len(items) for items in caught]),
        np.array([basket.person for basket in baskets]),
    )


def ratio(ours: Floats | Numbers, theirs: Floats | Numbers, person: Numbers) -> Ratio:
    """The ratio of two sums over the same baskets, with an interval by the delta method.

    One person's baskets are not independent, so the differences are summed by person first.
    """
    if not theirs.sum():
        return Ratio(None)
    value, people = float(ours.sum() / theirs.sum()), len(np.unique(person))
    if people < _FEWEST_PEOPLE:
        return Ratio(value)
    squares = np.square(np.bincount(person, ours - value * theirs)).sum()
    margin = float(1.96 * np.sqrt(squares * people / (people - 1)) / theirs.sum())
    return Ratio(value, (max(value - margin, 0), value + margin))
