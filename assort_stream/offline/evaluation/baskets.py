"""The held-out days, as a shop would live through them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from random import Random

import polars as pl

from assort_stream.offline.evaluation.holdout import Split
from assort_stream.offline.fitting.model import Numbers

CART_SIZE = 3
_MOST_BASKETS = 30_000
_DAY = 86_400


@dataclass(frozen=True)
class Basket:
    """Items and customers are numbered as in `Split.whole`."""

    person: int  # a guest is a person of their own
    customer: int | None
    segment: int
    time: float
    bought: tuple[int, ...]  # without the cart
    cart: tuple[int, ...] = ()


@dataclass(frozen=True)
class Day:
    number: int
    orders: list[Basket]  # oldest first
    judged: list[Basket]  # all of them, or in a large log those of every few people
    launched: list[int]  # the items that sold for the first time


def held_out_days(split: Split) -> Iterator[Day]:
    cut, earlier = split.first_held_out_day, split.earlier
    assert earlier.through is not None
    # No order may look older than the fit, as it would in a log that is dated in the future.
    earliest = earlier.through + 1 + (pl.col("day") - cut) * _DAY
    baskets = (
        split.whole.purchases.filter(pl.col("day") >= cut)
        .group_by("basket", maintain_order=True)
        .agg(pl.col("customer", "segment", "day", "time").first(), "item")
        .with_columns(
            person=pl.when(pl.col("customer") >= 0)
            .then("customer")
            .otherwise(-1 - pl.col("basket")),
            time=pl.max_horizontal("time", earliest) + earlier.calendar_shift,
        )
        .with_columns(pl.col("person").rank("dense") - 1)
        .sort("day", "time", "basket")
    )
    step, listed = len(baskets) // _MOST_BASKETS + 1, set(split.first_items)
    for (day,), rows in baskets.group_by("day", maintain_order=True):
        columns = rows.select("person", "customer", "segment", "time", "item")
        orders = [
            Basket(person, None if customer < 0 else customer, segment, time, tuple(items))
            for person, customer, segment, time, items in columns.iter_rows()
        ]
        launched = sorted({item for order in orders for item in order.bought} - listed)
        listed.update(launched)
        yield Day(day, orders, [each for each in orders if each.person % step == 0], launched)


def with_carts(baskets: Sequence[Basket], product_of: Numbers) -> list[Basket]:
    """Put up to three random products of each basket in the cart, and leave at least one to buy."""
    random, filled = Random(0), []
    for basket in baskets:
        products = sorted({product_of[item] for item in basket.bought})
        if taken := random.sample(products, min(CART_SIZE, len(products) - 1)):
            cart = tuple(item for item in basket.bought if product_of[item] in taken)
            rest = tuple(item for item in basket.bought if item not in cart)
            filled.append(replace(basket, bought=rest, cart=cart))
    return filled
