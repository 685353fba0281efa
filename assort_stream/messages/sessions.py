"""A session event, and the answer to it."""

from dataclasses import dataclass
from typing import Literal

from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.messages import wire
from assort_stream.messages.fields import DEFAULT, Id, Ids, Message
from assort_stream.solver.search import SearchName

ModelSource = Literal["customer", "segment", "default"]


class Session(Message):
    """A customer is about to be shown a placement."""

    session_id: Id
    event_id: Id | None = None
    customer_id: Id | None = None
    segment: Id | None = None
    placement: Id = DEFAULT
    exclude: Ids = ()


@dataclass(kw_only=True)
class Answer:
    """The assortment chosen for one session event."""

    event_id: str
    session_id: str
    customer_id: str | None
    placement: str
    status: Literal["ok", "empty"]
    assortment_id: str | None
    items: list[str]
    probabilities: list[float]
    expected_revenue: float
    upper_bound: float | None
    index: Literal["exact", "annoy"]
    search: SearchName
    model: ModelSource
    degraded: bool
    catalog_version: int


def decode_session(value: bytes | None) -> Session:
    return Session.of(wire.decode(value, MAX_MESSAGE_BYTES))
