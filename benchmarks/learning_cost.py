"""What sampling from the posterior adds to a worker's time for one answer."""

from collections.abc import Iterator
from time import process_time
from typing import cast

import numpy as np

from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages import wire
from assort_stream.messages.learning import Learn
from assort_stream.messages.records import SegmentRecord
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import Capacity, Item, Placement
from assort_stream.models.weights import Model, Segment, SparseWeights
from assort_stream.serving.answers import answer_one
from assort_stream.store.connection import RedisConnection
from assort_stream.store.sampling import Learned

_SEGMENTS, _CUSTOMERS, _OWN_WEIGHTS = 30, 1_000, 30


def measure(items: int, answers: int) -> Iterator[tuple[str, str]]:
    """Solving and encoding. Nothing is learned yet, which costs the same and needs no Redis."""
    random, catalog = np.random.default_rng(0), Catalog(vocabulary := Vocabulary())
    for number, price in enumerate(random.lognormal(size=items).tolist()):
        catalog.apply(Item(id=str(number), price=price))
    for name, learn in (("plain", None), ("learning", Learn())):
        catalog.apply(Placement(id=name, capacity=Capacity(max_items=10), learn=learn))
    snapshot, segments, models = catalog.snapshot(0), [], []
    for _ in range(_SEGMENTS):
        weights = dict(zip(vocabulary.ids, random.lognormal(0, 1.5, items).tolist(), strict=True))
        segments.append(Segment(None, SegmentRecord(v0=items, weights=weights), vocabulary))
    for number in range(_CUSTOMERS):
        positions = random.choice(items, _OWN_WEIGHTS, replace=False).astype(np.int32)
        own = SparseWeights(None, None, positions, 100 * random.random(_OWN_WEIGHTS), np.inf)
        models.append(Model("customer", segments[number % _SEGMENTS], own))
    draw_for = Learned(cast(RedisConnection, None), "", vocabulary).draws(snapshot, offline=True)

    def microseconds(placement: str, count: int) -> float:
        session, encode = Session(session_id="s", placement=placement), wire.encoder("msgpack")
        started = process_time()
        for number in range(count):
            encode(answer_one(session, snapshot, models[number % _CUSTOMERS], draw_for).fields())
        return 1e6 * (process_time() - started) / count

    for placement in snapshot.engines:
        microseconds(placement, _CUSTOMERS)
    plain, learning = microseconds("plain", answers), microseconds("learning", answers)
    yield (
        f"A worker's time for an answer with {items:,} items and {_SEGMENTS} segments: "
        "without learning, and with it",
        f"{plain:.1f} µs and {learning:.1f} µs",
    )
