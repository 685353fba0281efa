"""The problems to solve: Ta Feng, the paper's two synthetic weight models, or any basket file."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile

import numpy as np
import polars as pl
from numpy.typing import NDArray

from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import CustomerRecord, SegmentRecord
from assort_stream.messages.updates import Assortment, Item
from assort_stream.offline.datasets import ta_feng
from assort_stream.offline.logs.baskets import read_baskets
from assort_stream.offline.mining.itemsets import mine_baskets
from assort_stream.offline.options import Options
from assort_stream.offline.prepare import prepare
from assort_stream.ops.prepared import read_prepared
from assort_stream.solver.probe import Floats

Sets = list[NDArray[Any]]

NESTED = Options(min_support=2, min_size=9, max_size=16)
DIVERSE = Options(min_support=3, min_size=3, max_size=16)
WEIGHT_MODELS = ("uniform weights", "weights falling with price")
_NO_PURCHASE_ODDS = 3 / 7  # 30 % buy nothing when they are shown everything


@dataclass(frozen=True)
class Instance:
    name: str
    prices: Floats
    customers: Floats  # one row of weights each, all different
    v0: float
    sets: Sets

    def with_sets(self, count: int) -> "Instance":
        rows = np.random.default_rng(count).permutation(len(self.sets))[:count]
        return replace(self, sets=[self.sets[row] for row in rows])

    def with_items(self, count: int) -> "Instance":
        items = np.random.default_rng(count).permutation(len(self.prices))[:count]
        customers = np.ascontiguousarray(self.customers[:, items])
        return Instance(self.name, self.prices[items], customers, _v0_for(customers), [])


def synthetic(model: str, items: int, customers: int, sets: Sets | None = None) -> Instance:
    """Prices are U[0, 1000], and the same under both models."""
    rng = np.random.default_rng(0)
    prices, shape = rng.uniform(0, 1000, items), (customers, items)
    if model == WEIGHT_MODELS[0]:
        weights = rng.uniform(0, 1, shape)
    else:
        weights = np.exp(-(4.61 + 0.00461 * prices + rng.normal(0, 0.1**0.5, shape)))
    return Instance(model, prices, weights, _v0_for(weights), sets or [])


def random_sets(count: int, items: int) -> Sets:
    """Of 8 to 16 items each, but for the odd item drawn twice."""
    rng = np.random.default_rng(1)
    drawn, sizes = rng.integers(items, size=(count, 16), dtype=np.int32), rng.integers(8, 17, count)
    sets = [row[:size] for row, size in zip(drawn, sizes, strict=True)]
    for row in np.flatnonzero((np.diff(np.sort(drawn)) == 0).any(axis=1)):
        sets[row] = np.unique(sets[row])
    return sets


def from_baskets(path: Path, options: Options, customers: int) -> list[Instance]:
    """Sets mined from any basket file, under each synthetic model, as in the paper."""
    baskets = read_baskets(path)
    names = sorted({item for basket in baskets for item in basket})
    sets = _numbered(mine_baskets(baskets, options), names)
    made = [synthetic(model, len(names), customers, sets) for model in WEIGHT_MODELS]
    return [replace(instance, name=f"{path.stem}, {instance.name}") for instance in made]


@cache
def ta_feng_instances(customers: int) -> list[Instance]:
    """Nested and diverse. A customer is their own purchases plus 100 like their segment's."""
    with ZipFile(ta_feng()) as archive:
        lines = pl.read_csv(archive.read(archive.namelist()[0]), infer_schema=False)
    lines = lines.with_columns(
        item=pl.col("PRODUCT_ID").rank("dense") - 1,
        price=pl.col("SALES_PRICE").cast(float) / pl.col("AMOUNT").cast(float),
        segment=pl.col("AGE_GROUP").fill_null("") + "/" + pl.col("PIN_CODE"),
    )
    items = lines.group_by("PRODUCT_ID").agg(pl.col("price").median()).sort("PRODUCT_ID")

    def shrunk(bought: Any, towards: Floats | float, strength: float) -> Floats:
        counts = np.bincount(bought, minlength=len(items))
        return (counts + strength * towards) / (len(bought) + strength)

    shop = shrunk(lines["item"].to_numpy(), 0.0, 0)
    segments = {
        s: shrunk(own, shop, 5_000) for s, own in lines.group_by("segment").agg("item").rows()
    }
    people = lines.group_by("CUSTOMER_ID").agg("item", pl.col("segment").min()).sort("CUSTOMER_ID")
    weights = [
        shrunk(own, segments[s], 100) for _, own, s in people.sample(customers, seed=0).rows()
    ]
    baskets, names = read_baskets(ta_feng()), items["PRODUCT_ID"].to_list()
    whole = Instance("", items["price"].to_numpy(), np.array(weights), _NO_PURCHASE_ODDS, [])
    return [
        replace(
            whole, name=f"Ta Feng {name}", sets=_numbered(mine_baskets(baskets, options), names)
        )
        for name, options in (("nested", NESTED), ("diverse", DIVERSE))
    ]


@cache
def from_log(log: Path | None, customers: int) -> list[Instance]:
    """The sets and the personal models that `prepare` makes of a log, with no flags."""
    if log is None:
        return []
    with TemporaryDirectory() as scratch:
        prepare(log, Path(scratch), Options())
        prepared = read_prepared(Path(scratch))
    prices = {u.id: u.price for u in prepared.updates.values() if isinstance(u, Item)}
    sets = [list(u.items) for u in prepared.updates.values() if isinstance(u, Assortment)]
    shop = SegmentRecord.decode(prepared.models["segment", DEFAULT])
    records = [value for (kind, _), value in prepared.models.items() if kind == "customer"]
    rows = []
    for own in map(CustomerRecord.decode, Random(0).choices(records, k=customers)):
        weights = shop.weights | own.weights
        scale = shop.v0 / (own.v0 or shop.v0)
        rows.append([scale * weights.get(item, shop.default_weight) for item in prices])
    market = np.array(list(prices.values())), np.array(rows), shop.v0
    return [Instance(log.stem, *market, _numbered(sets, list(prices)))]


def _numbered(sets: list[list[str]], names: list[str]) -> Sets:
    position = {name: number for number, name in enumerate(names)}
    return [np.array([position[item] for item in items], np.int32) for items in sets]


def _v0_for(weights: Floats) -> float:
    return float(_NO_PURCHASE_ODDS * weights.sum(axis=1).mean())
