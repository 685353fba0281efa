"""Is the new fit worse than the model in service? Both are asked for the latest orders' shelves.

A model looks better on orders that it was fitted to. So the orders that decide are newer than the
model in service, and its rival is fitted without them. Where no order is newer, both have seen all.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import Unavailable
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Capacity, Item, Placement, Stock, Update
from assort_stream.offline.evaluation.ratios import Ratio, ratio
from assort_stream.ops.prepared import MODELS, read_lines
from assort_stream.ops.status import utc_text
from assort_stream.refresh.joining import DAY, times_of
from assort_stream.serving.answers import answer_all
from assort_stream.store.memory import MemoryStore
from assort_stream.store.records import ModelStore
from assort_stream.store.source import Models

_MOST_DAYS, _MOST_ORDERS, _FEWEST_ORDERS = 7, 5_000, 30
_TOLERANCE = 0.01  # a large shop can measure a loss that is too small to keep an older model for
_AT_ONCE, _CACHE_BYTES = 500, 1 << 30


@dataclass(frozen=True)
class LatestOrders:
    orders: pl.DataFrame  # customer, segment, products; oldest first
    since: float
    is_unseen: bool  # by the model in service, so that its rival must not see them either


@dataclass(frozen=True)
class FitVerdict:
    latest: LatestOrders
    revenue: Ratio  # what the new fit's shelves caught, over those of the model in service

    @property
    def is_worse(self) -> bool:
        """Beyond chance: two good fits take turns to win by a little."""
        value, interval = self.revenue.value, self.revenue.interval
        return bool(value is not None and value < 1 - _TOLERANCE and interval and interval[1] < 1)

    def __str__(self) -> str:
        seen = "neither model has" if self.latest.is_unseen else "both models have"
        orders = f"{len(self.latest.orders):,} orders since {utc_text(self.latest.since)}"
        result = f"the new fit caught {self.revenue} the revenue of the model in service"
        if self.revenue.value is None:
            result = "the model in service caught nothing"
        return f"On {orders}, which {seen} seen, {result}"


def latest_orders(lines: pl.DataFrame, through: float) -> LatestOrders | None:
    """The later half of the orders after `through`, but at most a week. None if too few."""
    orders = (
        lines.with_columns(at=times_of(lines))
        .drop_nulls("at")
        .group_by("basket", "customer")
        .agg(pl.col("at").min(), pl.col("segment").min(), products=pl.col("product").unique())
        .sort("at", "basket", "customer")
    )
    newer = orders.filter(pl.col("at") > through)["at"]
    if orders.is_empty():
        return None
    since = orders["at"][-1] - _MOST_DAYS * DAY
    if len(newer):
        since = max(since, newer[len(newer) // 2])
    judged = orders.filter(pl.col("at") >= since)
    if not _FEWEST_ORDERS <= len(judged) < len(orders):
        return None
    sample = judged.gather_every(-(-len(judged) // _MOST_ORDERS))
    return LatestOrders(sample, judged["at"][0], is_unseen=bool(len(newer)))


def compare(
    store: ModelStore, rival: Path, latest: LatestOrders, shop: Iterable[Update], shelf_size: int
) -> FitVerdict:
    """Both fill a plain shelf from today's catalogue, and neither follows orders."""
    goods = [each for each in shop if isinstance(each, Item | Stock)]
    items = {each.id: each for each in goods if isinstance(each, Item)}
    catalog = Catalog(Vocabulary())
    rules = Capacity(max_items=shelf_size, fill=True)
    has_variants = any(item.group for item in items.values())
    for update in (*goods, Placement(id="check", capacity=rules, by_group=has_variants)):
        catalog.apply(update)
    snapshot, orders = catalog.snapshot(0), latest.orders
    sessions = [
        Session(session_id="check", placement="check", customer_id=customer, segment=segment)
        for customer, segment in orders.select("customer", "segment").iter_rows()
    ]

    def product(name: str) -> tuple[bool, str]:
        return bool(items[name].group), items[name].group or name

    def caught(source: ModelStore) -> list[float]:
        shelves = (set(map(product, shelf)) for shelf in _shelves(source, snapshot, sessions))
        return [
            sum(items[name].price for name in bought if name in items and product(name) in shelf)
            for shelf, bought in zip(shelves, orders["products"].to_list(), strict=True)
        ]

    buyers = set(orders["customer"].to_list())
    lines = read_lines(rival / MODELS)
    fitted = MemoryStore(
        each for each in lines if each["type"] == "segment" or each["id"] in buyers
    )
    ours, theirs = caught(fitted), caught(store)
    person = orders.select(pl.coalesce("customer", "basket").rank("dense")).to_series()
    people = person.to_numpy().astype(np.int64)
    return FitVerdict(latest, ratio(np.array(ours, float), np.array(theirs, float), people))


def _shelves(store: ModelStore, snapshot: Snapshot, sessions: list[Session]) -> Iterator[list[str]]:
    models = Models(store, snapshot.vocabulary, _CACHE_BYTES)
    for first in range(0, len(sessions), _AT_ONCE):
        some = sessions[first : first + _AT_ONCE]
        answers = answer_all(some, snapshot, models.for_sessions(some))
        if models.outage:
            raise Unavailable(models.outage)
        yield from (answer.items if isinstance(answer, Answer) else [] for answer in answers)
