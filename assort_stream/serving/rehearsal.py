"""A few answers from a tiny shop, which run every kernel of products, rules and filters."""

from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.records import SegmentRecord
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import Item, Placement
from assort_stream.models.decoding import NO_RECORD
from assort_stream.models.weights import Model, Segment
from assort_stream.serving.answers import answer_one

_ITEMS = 400  # enough for a shortlist to be worth making


def rehearse() -> None:
    catalog = Catalog(Vocabulary())
    rules = [{"action": "pin", "where": {"group": "0"}}]
    shelf = {
        "id": "default",
        "capacity": {"max_items": 2, "fill": True},
        "by_group": True,
        "rules": rules,
    }
    catalog.apply(Placement.of(shelf))
    for number in range(_ITEMS):
        catalog.apply(
            Item(id=str(number), price=1.0, group=str(number // 2), attributes={"size": "M"})
        )
    snapshot = catalog.snapshot(0)
    segment = Segment(
        None, SegmentRecord(v0=1.0, weights={}, default_weight=1.0), catalog.vocabulary
    )
    model = Model("default", segment, NO_RECORD)
    for page in ({}, {"where": {"size": "M"}}, {"candidates": ["0"]}):
        answer_one(Session.of({"session_id": "s", **page}), snapshot, model)
    catalog.apply(Item(id="0", price=2.0))
    catalog.snapshot(1)
