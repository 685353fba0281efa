"""Messages as change-data pipelines and other languages' serialisers send them."""

import json
import random
from base64 import b64encode
from collections import Counter

import msgpack
import pytest

from assort_stream import BadInput
from assort_stream.messages.records import RECORDS, CustomerRecord, SegmentRecord
from assort_stream.messages.sessions import Session, decode_session
from assort_stream.messages.updates import Capacity, Item, Placement, Removal, Stock, decode_update

WINE = {"type": "item", "id": "wine", "price": 4.5}
GONE = Removal(type="item", id="wine")
PRICE_COLUMN = {
    "field": "price", "type": "bytes", "name": "org.apache.kafka.connect.data.Decimal",
    "parameters": {"scale": "2"},
}  # fmt: skip
ENVELOPES = [
    lambda fields: fields,
    lambda fields: {"schema": {"type": "struct", "fields": []}, "payload": fields},
    lambda fields: {"specversion": "1.0", "type": "shop.changed", "id": "e1", "data": fields},
    lambda fields: {"specversion": "1.0", "data_base64": b64encode(msgpack.packb(fields)).decode()},
    lambda fields: {"schema": {"type": "string"}, "payload": json.dumps(fields)},
    lambda fields: {"schema": {}, "payload": {"op": "u", "before": None, "after": fields}},
]


def encodings(fields):
    return [
        msgpack.packb(fields),
        json.dumps(fields).encode(),
        json.dumps(json.dumps(fields)).encode(),
    ]


def names(tally):
    return {name: ignored.why(name) for ignored in tally for name in ignored.names}


@pytest.mark.parametrize("wrap", ENVELOPES)
def test_a_message_means_the_same_in_any_envelope(wrap):
    for value in encodings(wrap(WINE)):
        assert decode_update(b"item:wine", value) == Item(**WINE)
    for value in encodings(wrap({"sessionId": 7})):
        assert decode_session(value) == Session(session_id="7")
    assert CustomerRecord.decode(json.dumps(wrap({"v0": 2})).encode()) == CustomerRecord(v0=2)


def test_a_message_with_fields_named_like_an_envelopes_is_not_unwrapped():
    fields = {"session_id": "s", "schema": 1, "payload": {"session_id": "other"}}
    assert decode_session(msgpack.packb(fields)).session_id == "s"


@pytest.mark.parametrize(
    ("fields", "update"),
    [
        *((WINE | {"__deleted": flag}, GONE) for flag in ("true", True, 1)),
        *((WINE | {"__deleted": flag}, Item(**WINE)) for flag in ("false", 0, None, [1])),
        (WINE | {"deleted": 1}, GONE),
        (WINE | {"deleted": 0, "price": "4.50"}, Item(**WINE)),
        ({"op": "d", "before": WINE, "after": None}, GONE),
        ({"schema": None, "payload": None}, GONE),
        ({"schema": {"fields": [PRICE_COLUMN]}, "payload": WINE | {"price": "AcI="}}, Item(**WINE)),
        (WINE | {"name": {"en": "Wine"}}, Item(**WINE)),
        ({"type": "stock", "id": "wine", "inStock": 0}, Stock(id="wine", in_stock=False)),
        (
            {"type": "placement", "id": "wine", "capacity": {"maxItems": "3", "fill": 1}},
            Placement(id="wine", capacity=Capacity(max_items=3, fill=True)),
        ),
    ],
)
def test_an_update_is_read_under_any_spelling_of_its_key(fields, update):
    key = f"{update.type}:wine"
    struct = {"type": update.type, "id": "wine"}
    for spelled in [key, *map(json.dumps, (key, {"schema": {}, "payload": key}, struct))]:
        for value in encodings(fields):
            assert decode_update(spelled.encode(), value) == update


@pytest.mark.parametrize("price", ["4,50", "1e3", " 4", "4.", "$4", "nan", "٤", "AcI=", "-1"])
def test_only_a_plain_decimal_is_a_number(price):
    with pytest.raises(BadInput, match="price"):
        decode_update(None, msgpack.packb(WINE | {"price": price}))


def test_a_records_numbers_may_be_strings():
    fields = {"v0": "0.5", "weights": {"a": "0.25", "b": 1}, "defaultWeight": 0.1}
    for value in encodings(fields):
        assert SegmentRecord.decode(value) == SegmentRecord(
            v0=0.5, weights={"a": 0.25, "b": 1}, default_weight=0.1
        )


def test_camel_case_counts_only_where_the_snake_case_name_is_absent():
    fields = {
        "session_id": "a",
        "sessionId": "b",
        "customerId": 7,
        "customer_id": None,
        "maxItems": 2,
    }
    assert decode_session(msgpack.packb(fields)) == Session(
        session_id="a", customer_id="7", max_items=2
    )


def test_unknown_fields_are_ignored_and_counted_by_name():
    ignored = Counter()
    for _ in range(2):
        decode_session(b'{"session_id": "s", "user_id": 1, "excludeItems": ["a"]}', ignored)
    assert list(ignored.values()) == [2]
    decode_update(None, msgpack.packb(WINE | {"in_stock": False, "deleted": False}), ignored)
    shelf = {"type": "placement", "id": "p", "max_items": 2, "capacity": {"most": 2}}
    decode_update(None, msgpack.packb(shelf), ignored)
    SegmentRecord.decode(msgpack.packb({"v0": 1, "itemWeights": {}, "id": "default"}), ignored)
    assert list(names(ignored)) == [
        "user_id",
        "excludeItems",
        "in_stock",
        "max_items",
        "most",
        "itemWeights",
    ]
    assert '"stock" message' in names(ignored)["in_stock"]


@pytest.mark.parametrize(
    ("field", "value"),
    [("cart", [{"sku": 1}]), ("viewed", 3), ("candidates", ["x"] * 10_001), ("categories", "dairy"),
     ("require", True), ("max_items", -1), ("customerId", {"a": 1})],
    ids=lambda value: repr(value)[:20],
)  # fmt: skip
def test_a_field_that_0_1_ignored_cannot_get_an_event_refused(field, value):
    fields, ignored = {"session_id": "s", "exclude": ["a"], field: value}, Counter()
    session = decode_session(msgpack.packb(fields), ignored)
    (name,) = session.unusable_fields
    assert session == Session(session_id="s", exclude=["a"], unusable_fields=[name])
    assert list(names(ignored)) == [name]
    with pytest.raises(BadInput, match=name):
        Session.of(fields, strict=True)


WORDS = [
    "type",
    "id",
    "price",
    "name",
    "session_id",
    "sessionId",
    "cart",
    "max_items",
    "maxItems",
    "capacity",
    "fill",
    "reference",
    "items",
    "learn",
    "split",
    "share",
    "placement",
    "in_stock",
    "deleted",
    "__deleted",
    "weights",
    "v0",
    "schema",
    "payload",
    "fields",
    "field",
    "parameters",
    "scale",
    "specversion",
    "data",
    "data_base64",
    "op",
    "before",
    "after",
    "unusable_fields",
]
LEAVES = [None, True, 0, 1, -1, 2**63, 1.5, float("nan"), "", "d", "u", "4.50", "AcI=", "item",
          "placement", "price", "{}", '{"a"', PRICE_COLUMN["name"]]  # fmt: skip


def mutated(value, rng, depth=0):
    if depth > 5 or (depth and rng.random() < 0.08):
        leaf = rng.choice(LEAVES)
        return rng.choice([leaf, leaf, [leaf], {rng.choice(WORDS): leaf}])
    if isinstance(value, dict):
        extra = {rng.choice(WORDS): rng.choice([*LEAVES, {}, [{}]])} if rng.random() < 0.5 else {}
        return {k: mutated(v, rng, depth + 1) for k, v in (value | extra).items()}
    return [mutated(v, rng, depth + 1) for v in value] if isinstance(value, list) else value


@pytest.mark.parametrize("rounds", [4_000, pytest.param(400_000, marks=pytest.mark.soak)])
def test_fuzzed_messages_give_a_result_or_bad_input(rounds):
    rng, outcomes = random.Random(0), Counter()
    shelf = {
        "type": "placement",
        "id": "p",
        "capacity": {"fill": True, "reference": {"items": [1]}},
    }
    seeds = [WINE, shelf, {"session_id": "s", "cart": ["a"]}, {"v0": 1, "weights": {"a": 1}}]
    seeds.append({"schema": {"fields": [PRICE_COLUMN]}, "payload": WINE | {"price": "AcI="}})
    decoders = [decode_session, *(kind.decode for kind in RECORDS.values())]
    decoders += [lambda value, tally: decode_update(None, value, tally)]
    decoders += [lambda value, tally: decode_update(value, None, tally)]
    for _ in range(rounds):
        value = bytearray(
            rng.choice(encodings(mutated(rng.choice(ENVELOPES)(rng.choice(seeds)), rng)))
        )
        if rng.random() < 0.3:
            value[rng.randrange(len(value))] = rng.randrange(256)
        for decode in decoders:
            try:
                outcomes[type(decode(bytes(value), Counter())).__name__] += 1
            except BadInput as error:
                outcomes["refused"] += "\n" not in str(error) or pytest.fail(repr(value))
    assert outcomes.keys() >= {
        "refused",
        "Session",
        "Item",
        "Placement",
        "Removal",
        "SegmentRecord",
    }
