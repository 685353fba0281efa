"""The records in Redis."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.messages.fields import Id, Key, Message, NoPurchase, Weight

Weights = Annotated[dict[Key, Weight], Field(default_factory=dict, fail_fast=True)]
RecordKind = Literal["segment", "customer"]


class _Record(Message):
    @classmethod
    def decode(cls, value: bytes) -> Self:
        return cls.of(wire.decode(value, MAX_RECORD_BYTES, raw=True))


class SegmentRecord(_Record):
    """The preference weights of a group of customers, and the weight of buying nothing."""

    v0: NoPurchase
    weights: Weights
    default_weight: Weight = 0.0


class CustomerRecord(_Record):
    """Where one customer differs from their segment."""

    segment: Id | None = None
    v0: NoPurchase | None = None
    weights: Weights


class _Address(Message):
    type: RecordKind
    id: Id


def encode_record(fields: dict[Any, Any]) -> tuple[RecordKind, str, bytes]:
    """Validate a record that carries its own `type` and `id`, as a line of models.jsonl does."""
    address = _Address.of({name: fields.get(name) for name in ("type", "id")})
    try:
        record = (SegmentRecord if address.type == "segment" else CustomerRecord).of(fields)
        value = wire.encode(record.fields(), "msgpack")
        wire.check_size(value, MAX_RECORD_BYTES)
    except BadInput as error:
        raise BadInput(f"{address.type} {address.id!r}: {error}") from None
    return address.type, address.id, value
