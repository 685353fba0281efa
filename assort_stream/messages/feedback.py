"""The messages on the feedback topic: what a shopper bought, and which answers they saw."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ITEMS, MAX_MESSAGE_BYTES
from assort_stream.messages import wire
from assort_stream.messages.base import Fields, Message, Tally
from assort_stream.messages.envelopes import unwrap_value
from assort_stream.messages.fields import Id, Positive, Price


class OrderLine(Message):
    """One item of an order. `price` is that of one unit, and the catalogue's unless given."""

    id: Id
    quantity: Positive = 1.0
    price: Price | None = None


class Purchase(Message):
    """An order. The checkout need not know which answer led to it."""

    type: Literal["purchase"] = "purchase"
    order_id: Id
    session_id: Id
    customer_id: Id | None = None
    items: Annotated[
        tuple[OrderLine, ...], Field(min_length=1, max_length=MAX_ITEMS, fail_fast=True)
    ]

    parts: ClassVar = {"items": OrderLine}

    def fields(self) -> dict[str, Any]:
        return {"type": self.type, **self.model_dump(exclude_defaults=True)}


class Seen(Message):
    """The answer to this event came into the shopper's view."""

    type: Literal["seen"] = "seen"
    session_id: Id
    event_id: Id


Feedback = Purchase | Seen
_FEEDBACK: dict[str, type[Feedback]] = {"purchase": Purchase, "seen": Seen}


def feedback_of(fields: Fields, ignored: Tally | None = None) -> Feedback:
    """Validate a decoded map. Raises BadInput."""
    kind = fields.get("type")
    if not isinstance(kind, str) or kind not in _FEEDBACK:
        raise BadInput(f"type must be one of {', '.join(_FEEDBACK)}")
    return _FEEDBACK[kind].of(fields, ignored)


def decode_feedback(
    value: bytes | None, ignored: Tally | None = None, decode: wire.Decoder = wire.decode
) -> Feedback:
    fields = decode(value, MAX_MESSAGE_BYTES)
    return feedback_of(fields if "session_id" in fields else unwrap_value(fields), ignored)


def encode_feedback(feedback: Feedback) -> tuple[bytes, bytes]:
    """The key and the value. Any key would do; the session's spreads the load evenly."""
    value = wire.encode(feedback.fields(), "msgpack")
    wire.check_size(value, MAX_MESSAGE_BYTES)
    return feedback.session_id.encode(), value
