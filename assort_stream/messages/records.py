"""The records in Redis."""

from contextlib import suppress
from typing import ClassVar, Literal, Self

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_RECORD_BYTES, MAX_RELATED_BYTES
from assort_stream.messages import wire
from assort_stream.messages.base import Fields, Message, Tally
from assort_stream.messages.envelopes import unwrap_value
from assort_stream.messages.fields import Id, Ids, Positive, Weight, Weights, customer_key
from assort_stream.messages.fit import Fit

RecordKind = Literal["segment", "customer", "item", "bought"]
Stored = bytes | BadInput | None  # a record, why a key holds no record, or no key


class ModelRecord(Message):
    max_bytes: ClassVar[int] = MAX_RECORD_BYTES

    @classmethod
    def decode(cls, value: bytes, ignored: Tally | None = None) -> Self:
        fields = wire.decode(value, cls.max_bytes, raw=True)
        if not cls.known.issuperset(fields):
            fields = _unaddressed(unwrap_value(fields))
        for name in cls.parts:
            if isinstance(part := fields.get(name), dict):
                with suppress(BadInput):  # its names then count as unknown
                    fields[name] = wire.with_text_names(part)
        return cls.of(fields, ignored)


class SegmentRecord(ModelRecord):
    """The preference weights of a group of customers, and the weight of buying nothing."""

    v0: Positive
    weights: Weights
    default_weight: Weight = 0.0
    fit: Fit | None = None  # read from the default segment alone

    parts: ClassVar = {"fit": Fit}
    added: ClassVar = frozenset(["fit"])


class CustomerRecord(ModelRecord):
    """Where one customer differs from their segment."""

    segment: Id | None = None
    v0: Positive | None = None
    weights: Weights
    sizes: Ids | None = None

    added: ClassVar = frozenset(["sizes"])


class BoughtRecord(ModelRecord):
    """What one customer bought in the log that the models were fitted to."""

    last_bought: Weights


class ItemRecord(ModelRecord):
    """What having this item in the cart, or having viewed it, adds to other items' weights."""

    weights: Weights

    max_bytes: ClassVar[int] = MAX_RELATED_BYTES


RECORDS: dict[RecordKind, type[ModelRecord]] = {
    "segment": SegmentRecord,
    "customer": CustomerRecord,
    "item": ItemRecord,
    "bought": BoughtRecord,
}


class _Address(Message):
    type: RecordKind
    id: Id


def encode_record(fields: Fields, ignored: Tally | None = None) -> tuple[RecordKind, str, bytes]:
    """Validate a record that carries its own `type` and `id`, as a line of models.jsonl does."""
    address = _Address.of({name: fields.get(name) for name in ("type", "id")})
    kind = RECORDS[address.type]
    try:
        value = wire.encode(kind.of(_unaddressed(fields), ignored).fields(), "msgpack")
        wire.check_size(value, kind.max_bytes)
    except BadInput as error:
        raise BadInput(f"{address.type} {address.id!r}: {error}") from None
    is_personal = kind in (CustomerRecord, BoughtRecord)
    return address.type, customer_key(address.id) if is_personal else address.id, value


def _unaddressed(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if name not in _Address.known}
