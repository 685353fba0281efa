"""The messages on the feedback topic: orders and refunds, and the answers seen and clicked."""

from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic_core import ErrorDetails

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ITEMS, MAX_MESSAGE_BYTES, MAX_NUMBER
from assort_stream.messages import wire
from assort_stream.messages.base import Fields, Ignored, Message, Tally, describe
from assort_stream.messages.envelopes import unwrap_value
from assort_stream.messages.fields import (
    Id,
    Positive,
    Price,
    Text,
    _as_written,
    _number,
    customer_digest,
    unix_time,
)

_DISCOUNT = "discount"  # the id of a discount line that came with none


def _checked_time(text: str) -> str:
    try:
        unix_time(text)
    except ValueError:
        raise ValueError("A time is ISO 8601, such as 2026-03-01T12:00:00Z") from None
    return text


def _as_text(value: Any) -> Any:
    """Avro's timestamps, and those of our own callers, arrive as datetimes."""
    return value.isoformat() if isinstance(value, datetime) else value


_Time = Annotated[Text, BeforeValidator(_as_text), AfterValidator(_checked_time)]
_SignedPrice = Annotated[
    float,
    Field(strict=True, allow_inf_nan=False, ge=-MAX_NUMBER, le=MAX_NUMBER),
    BeforeValidator(_number),
    AfterValidator(_as_written),
]


class OrderLine(Message):
    """One line of an order. `price` is that of one unit, and the catalogue's unless given.

    A line with a negative price is a discount.
    """

    id: Id
    quantity: Positive = 1.0
    price: _SignedPrice | None = None

    @property
    def is_discount(self) -> bool:
        return self.price is not None and self.price < 0

    @classmethod
    def _tidied(cls, fields: Fields, ignored: Tally | None) -> Fields:
        tidy = super()._tidied(fields, ignored)
        if "id" not in tidy and str(tidy.get("price")).startswith("-"):
            tidy["id"] = _DISCOUNT
        return tidy


class Purchase(Message):
    """An order. The checkout need not know which answer led to it."""

    type: Literal["purchase"] = "purchase"
    order_id: Id
    session_id: Id | None = None
    customer_id: Id | None = None
    visitor_id: Id | None = None
    ordered_at: _Time | None = None
    items: Annotated[tuple[OrderLine, ...], Field(min_length=1, max_length=MAX_ITEMS)]

    parts: ClassVar = {"items": OrderLine}
    added: ClassVar = frozenset(["session_id", "visitor_id", "ordered_at"])

    @property
    def goods(self) -> list[OrderLine]:
        """The lines that are products: all but the discounts."""
        return [line for line in self.items if not line.is_discount]

    def time(self, otherwise: float) -> float:
        """`ordered_at` in Unix seconds. A time with no zone is UTC."""
        return unix_time(self.ordered_at) if self.ordered_at else otherwise

    def latest_time(self, received: float) -> float:
        """The latest that it can have been made, for telling whether an answer came before it.

        `ordered_at` is often cut to the second, and with no zone it may be hours out.
        """
        moment = datetime.fromisoformat(self.ordered_at) if self.ordered_at else None
        if moment is None or moment.tzinfo is None:
            return received
        return min(moment.timestamp() + (0 if moment.microsecond else 0.999), received)

    def total(self, price_of: Callable[[str], float | None]) -> float:
        """What was paid, less discounts. A line with no price, here or there, adds nothing."""
        total = sum(
            line.quantity * ((price_of(line.id) or 0.0) if line.price is None else line.price)
            for line in self.items
        )
        return min(max(total, 0.0), MAX_NUMBER)

    def fields(self) -> dict[str, Any]:
        return {"type": self.type, **self.model_dump(exclude_defaults=True)}

    @classmethod
    def _tidied(cls, fields: Fields, ignored: Tally | None) -> Fields:
        if _is_tidy(fields):
            return fields
        tidy = super()._tidied(fields, ignored)
        if isinstance(lines := tidy.get("items"), list):
            tidy["items"] = [n if isinstance(n, dict | OrderLine) else {"id": n} for n in lines]
        return tidy

    @classmethod
    def _without(
        cls, problems: list[ErrorDetails], tidy: Fields, given: Fields, ignored: Tally | None
    ) -> Self:
        """The order less its bad lines. One that has no other line is refused."""
        in_lines = [each for each in problems if each["loc"][0] == "items" and each["loc"][1:]]
        bad = {each["loc"][1]: each for each in reversed(in_lines)}
        if not bad:
            return super()._without(problems, tidy, given, ignored)
        lines = [line for number, line in enumerate(tidy["items"]) if number not in bad]
        if not lines:
            raise BadInput(describe(in_lines[0]))
        order = cls.of(tidy | {"items": lines}, ignored)
        if ignored is not None:
            cause = f"the line is skipped: {describe(in_lines[0])}"
            ignored[Ignored(cls.__name__, ("items",), cause)] += len(bad)
        return order


def _is_tidy(order: Fields) -> bool:
    """Whether an order has only our own names, and no empty value, as nearly all do."""
    lines, is_known = order.get("items"), OrderLine.known.issuperset
    if not (type(lines) is list and Purchase.known.issuperset(order) and all(order.values())):
        return False
    return all(type(n) is dict and "id" in n and is_known(n) and all(n.values()) for n in lines)


class Refund(Message):
    """Money that was given back for an order: all of it, unless there is an `amount`."""

    type: Literal["refund"] = "refund"
    refund_id: Id
    order_id: Id
    amount: Price | None = None

    @classmethod
    def _may_ignore(cls, path: str, given: Fields) -> bool:
        return False  # without its amount, a refund would be of the whole order


class Seen(Message):
    """The answer to this event came into the shopper's view."""

    type: Literal["seen"] = "seen"
    session_id: Id
    event_id: Id


class Click(Message):
    """The shopper opened one of the items in the answer to this event."""

    type: Literal["click"] = "click"
    session_id: Id
    event_id: Id
    item: Id


class Erasure(Message):
    """A customer is to be forgotten. It names them by a digest, so that the topic keeps no id."""

    type: Literal["erase"] = "erase"
    digest: Annotated[str, Field(strict=True, pattern="^[0-9a-f]{32}$")]

    @classmethod
    def of_customer(cls, customer: str) -> Self:
        return cls(digest=customer_digest(customer).hex())


Feedback = Purchase | Seen | Refund | Click | Erasure
_FEEDBACK: dict[str, type[Feedback]] = {
    "purchase": Purchase,
    "seen": Seen,
    "refund": Refund,
    "click": Click,
    "erase": Erasure,
}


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
    """The key and the value. Any key would do; these spread the load evenly."""
    value = wire.encode(feedback.fields(), "msgpack")
    wire.check_size(value, MAX_MESSAGE_BYTES)
    match feedback:
        case Purchase():
            key = feedback.session_id or feedback.order_id
        case Refund():
            key = feedback.order_id
        case Erasure():
            key = feedback.digest
        case _:
            key = feedback.session_id
    return key.encode(), value
