"""A made-up shop with sizes, brands, stores and a hundred rules, and the filters of its pages."""

from collections.abc import Iterator
from itertools import cycle, islice
from random import Random
from typing import Any

import numpy as np

from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.updates import Item, Placement

PLAIN, RULED = "plain", "ruled"
RULES = 100
_SIZES = ["S", "M", "L", "XL"]
_BRANDS, _CATEGORIES, _STORES = 200, 50, 20
_OWN_ITEMS = 20  # in a customer's record


def items(count: int) -> Iterator[Item]:
    """Products of four sizes, at log-normal prices. Each size is stocked in three stores."""
    random = Random(count)
    for product in range(count // len(_SIZES)):
        price, brand = round(random.lognormvariate(3, 1), 2) + 0.01, random.randrange(_BRANDS)
        category = f"c{random.randrange(_CATEGORIES)}"
        for place, size in enumerate(_SIZES):
            stores = [f"s{n}" for n in random.sample(range(_STORES), 3)]
            yield Item(
                id=f"i{len(_SIZES) * product + place}",
                price=price,
                cost=round(price * random.uniform(0.3, 0.9), 2),
                category=category,
                group=f"p{product}",
                attributes={"brand": f"b{brand}", "size": size, "stores": [*stores]},
            )


def placements(count: int) -> list[Placement]:
    """The same shelf of ten, as plain as can be and with every control."""
    random, shelf = Random(0), {"max_items": 10, "min_items": 10}
    rules: list[dict[str, Any]] = [{"action": "pin", "items": [f"i{n}"]} for n in (1, 9)]
    rules += [{"action": "hide", "where": {"category": [f"c{n}"]}} for n in range(3)]
    for _ in range(25):
        rules.append(
            {"action": "hide", "items": [f"i{n}" for n in random.sample(range(count), 20)]}
        )
    for brand in random.sample(range(_BRANDS), RULES - len(rules)):
        where = {"brand": [f"b{brand}"], "price": {"min": random.choice([0, 20])}}
        rules.append({"action": "boost", "where": where, "factor": random.uniform(0.5, 2)})
    ruled = {"id": RULED, "capacity": shelf, "by_group": True, "rules": rules}
    return [Placement.of(each, strict=True) for each in ({"id": PLAIN, "capacity": shelf}, ruled)]


def records(count: int, customers: list[str]) -> Iterator[dict[str, Any]]:
    """Log-normal weights. Each customer has a size, and likes a few items, drawn as they sell."""
    rng = np.random.default_rng(count)
    weights = rng.lognormal(0, 1.5, count // len(_SIZES)).repeat(len(_SIZES))
    weights *= rng.uniform(0.5, 1.5, len(weights))
    weights /= weights.sum()
    shared = {f"i{n}": weight for n, weight in enumerate(weights.tolist())}
    yield {"type": "segment", "id": DEFAULT, "v0": 3 / 7, "weights": shared}
    liked = rng.choice(len(weights), (len(customers), _OWN_ITEMS), p=weights).tolist()
    for customer, likes in zip(customers, liked, strict=True):
        own = {f"i{n}": rng.uniform(1, 30) * shared[f"i{n}"] for n in likes}
        sizes = [_SIZES[rng.integers(len(_SIZES))]]
        yield {"type": "customer", "id": customer, "weights": own, "sizes": sizes}


def filters(pages: int | None) -> Iterator[dict[str, Any]]:
    """A store with no, ten or two brands, and each time another range of prices.

    The store and brands are those of so many pages in turn; with None, they are always drawn anew.
    """
    random = Random(0)

    def page(brands: int) -> dict[str, Any]:
        names = [f"b{n}" for n in random.sample(range(_BRANDS), brands)]
        return {"stores": [f"s{random.randrange(_STORES)}"]} | ({"brand": names} if names else {})

    drawn = map(page, cycle((0, 10, 2)))
    for where in cycle(islice(drawn, pages)) if pages else drawn:
        low = random.randrange(30)
        yield where | {"price": {"min": low, "max": low + random.randrange(20, 200)}}
