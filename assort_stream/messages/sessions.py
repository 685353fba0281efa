"""A session event, and the answer to it."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.messages import wire
from assort_stream.messages.attributes import Where
from assort_stream.messages.base import Tally
from assort_stream.messages.entrywise import Entrywise
from assort_stream.messages.envelopes import unwrap_value
from assort_stream.messages.fields import DEFAULT, Count, Id, Ids, Unusable
from assort_stream.messages.learning import Assignment, Exposure
from assort_stream.solver.search import SearchName

MAX_INCLUDED = 100  # names in `include`

ModelSource = Literal["customer", "segment", "default"]
_UNSAID_IF_NONE = (
    "variant", "experiments", "learning", "groups", "expected_margin", "products", "visitor_id",
)  # fmt: skip


class Session(Entrywise):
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
    where: Where | None = None
    include: Annotated[Ids, Field(max_length=MAX_INCLUDED)] = ()
    visitor_id: Id | None = None
    unusable_fields: Unusable = ()

    added: ClassVar = frozenset(
        ["cart", "viewed", "candidates", "categories", "require", "max_items", "unusable_fields"]
    ) | {"where", "include", "visitor_id"}
    entrywise: ClassVar = frozenset(["where"])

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
    groups: list[str] | None = None
    expected_margin: float | None = None
    products: list[dict[str, Any]] | None = None
    visitor_id: str | None = None

    def fields(self) -> dict[str, Any]:
        """What is encoded. The fields that only some answers have are left out where unset."""
        fields = vars(self).copy()
        for name in _UNSAID_IF_NONE:
            if fields[name] is None:
                del fields[name]
        return fields


def decode_session(
    value: bytes | None, ignored: Tally | None = None, decode: wire.Decoder = wire.decode
) -> Session:
    fields = decode(value, MAX_MESSAGE_BYTES)
    return Session.of(fields if "session_id" in fields else unwrap_value(fields), ignored)
