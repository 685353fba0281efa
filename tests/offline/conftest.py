import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from assort_stream.offline.datasets import synthetic_log


@pytest.fixture(scope="session")
def shop_log(tmp_path_factory):
    return synthetic_log(tmp_path_factory.mktemp("shop") / "log.csv", products=150, customers=800)


@pytest.fixture(scope="session")
def changing_log(tmp_path_factory):
    """A simulated shop where products come and go, habits change, and products sell in pairs.

    Products 2n and 2n + 1 are a pair. Those under 10 sell most of all, until day 45 of 84.
    """
    random, rows = np.random.default_rng(0), []
    products, customers = np.arange(240), 500
    prices = random.uniform(4, 8, len(products)).round(2)
    first = np.where(products < 10, 0, random.integers(-60, 70, len(products) // 2).repeat(2))
    last = np.where(products < 10, 45, first + 60)
    appeal = np.where(products < 10, 10, random.lognormal(0, 0.5, len(products)))
    habits = random.integers(len(products), size=(customers, 3))
    for order, day in enumerate(np.sort(random.integers(84, size=4_000)).tolist()):
        on_sale = (first <= day) & (day < last)
        chances = appeal * on_sale / (appeal * on_sale).sum()
        basket, customer = random.choice(products, 2, p=chances), random.integers(customers)
        basket, name = [*basket, basket[0] ^ 1], None
        if random.random() < 0.85:
            name, habit = f"c{customer}", habits[customer]
            habit[random.integers(3)] = basket[1]
            basket += list(habit[on_sale[habit] & (random.random(3) < 0.7)])
        when = date(2024, 1, 1) + timedelta(day)
        rows += [(f"o{order}", when, name, f"p{n:03}", f"Tin {n}", prices[n]) for n in set(basket)]
    path = tmp_path_factory.mktemp("changing") / "log.csv"
    names = ["order_id", "date", "customer_id", "sku", "description", "price"]
    pl.DataFrame(rows, names, orient="row").write_csv(path)
    return path


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, exactly as given."""

    def save(content, name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="session")
def records():
    """The records of one type in a prepared folder, by id. "related" is an item's model."""

    def read(folder, kind):
        name = "updates.jsonl" if kind in ("item", "assortment", "placement") else "models.jsonl"
        kind = "item" if kind == "related" else kind
        lines = map(json.loads, (folder / name).read_bytes().splitlines())
        return {line["id"]: line for line in lines if line["type"] == kind}

    return read
