"""A session event, and the answer to it."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.messages import wire
from assort_stream.messages.base import Message, Tally
from assort_stream.messages.envelopes import unwrap_value
from assort_stream.messages.fields import DEFAULT, Count, Id, Ids, Unusable
from assort_stream.messages.learning import Assignment, Exposure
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
    cart: Ids = ()
    viewed: Ids = ()
    candidates: Ids | None = None
    categories: Ids | None = None
    require: Ids = ()
    max_items: Count | None = None
    unusable_fields: Unusable = ()

    added: ClassVar = frozenset(
        ["cart", "viewed", "candidates", "categories", "require", "max_items", "unusable_fields"]
    )

    def fields(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)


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
    variant: str | None = None
    experiments: list[Assignment] | None = None
    learning: Exposure | None = None

    def fields(self) -> dict[str, Any]:
        """What is encoded. The fields of learning and experiments are left out where unset."""
        fields = vars(self).copy()
        for name in ("variant", "experiments", "learning"):
            if fields[name] is None:
                del fields[name]
        return fields


def decode_session(
    value: bytes | None, ignored: Tally | None = None, decode: wire.Decoder = wire.decode
) -> Session:
    fields = decode(value, MAX_MESSAGE_BYTES)
    return Session.of(fields if "session_id" in fields else unwrap_value(fields), ignored)
