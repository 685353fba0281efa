import json
import struct
import tracemalloc
from collections import Counter

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from assort_stream import BadInput
from assort_stream.messages.records import CustomerRecord, SegmentRecord, encode_record
from assort_stream.messages.sessions import Session, decode_session
from assort_stream.messages.updates import (
    Assortment,
    Capacity,
    Item,
    Placement,
    Reference,
    Removal,
    Stock,
    decode_update,
    encode_update,
)

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)

EVENT = {"session_id": "9007199254740991", "customer_id": "007", "exclude": ["12"]}
TEXT = json.dumps(EVENT)
REGISTRY = b"\x00\x00\x00\x01\x02"


@pytest.mark.parametrize(
    "value",
    [
        msgpack.packb(EVENT),
        TEXT.encode(),
        f"\r\n {TEXT}\r\n".encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        REGISTRY + TEXT.encode(),
        REGISTRY + TEXT.encode("utf-8-sig"),
        msgpack.packb(EVENT | {"session_id": 2.0**53 - 1, "exclude": [12]}),
        msgpack.packb(EVENT | {"customer_id": b"007"}),
        json.dumps(EVENT | {"session_id": 2**53 - 1, "exclude": [12.0]}).encode(),
        json.dumps(EVENT | {"segment": None, "placement": None, "event_id": ""}).encode(),
        msgpack.packb(EVENT | {"basket": [{"a": [1]}], 5: msgpack.ExtType(1, b"")}),
    ],
)
def test_what_producers_really_send_is_the_same_event(value):
    assert decode_session(value) == Session(**EVENT)


@pytest.mark.parametrize("price", [4.99, 0.1, 1299.95, 123456.7, 0.01])
def test_a_float32_price_is_the_price_that_was_meant(price):
    fields = {"type": "item", "id": "a", "price": price}
    for single in (True, False):
        assert decode_update(None, msgpack.packb(fields, use_single_float=single)).price == price


def nested(depth):
    return [nested(depth - 1)] if depth else 0


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (REGISTRY + b"\x04s1\x00", r"Avro or Protobuf from a Schema Registry \(schema id 258\)"),
        (b"Obj\x01\x04", "Avro container"),
        (b"\x0a\x02s1\x12\x02c9", "bare Protobuf or Avro"),
        (b"[1]", "one map, not a list"),
        (b'{"session_id": "\xe9"}', "UTF-8"),
        (b'{"session_id": true}', "session_id: An id is"),
        (b'{"session_id": 1.5}', "session_id: An id is"),
        (b'{"session_id": 9007199254740992.0}', "below 2"),
        (b'{"session_id": "s", "exclude": "sku1"}', "exclude"),
        (msgpack.packb(EVENT)[:-1], "invalid msgpack"),
        (msgpack.packb(EVENT | {"exclude": ["x"] * 10_001}), "exclude: .* 10000"),
        (msgpack.packb(EVENT | {"x": nested(32)}), "nested deeper"),
        (json.dumps(EVENT | {"x": nested(32)}).encode(), "nested deeper"),
        (b'{"x":' + b"[" * 500_000, "nested deeper"),
        (b"\x81\xa1x" + b"\x91" * 500_000, "nested deeper"),
        (b"\x81\xa1x\xdd" + struct.pack(">I", 2**32 - 1) + bytes(30_000), "list is longer"),
        (b" " * (2**20 + 1), "the limit is"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_event_is_refused_with_its_cause_in_bounded_memory(value, cause):
    tracemalloc.start()
    try:
        with pytest.raises(BadInput, match=cause):
            decode_session(value)
        assert tracemalloc.get_traced_memory()[1] < 8 << 20
    finally:
        tracemalloc.stop()


def test_input_at_the_limits_is_accepted():
    event = {"session_id": "s" * 1024, "exclude": list(range(10_000)), "x": nested(31)}
    assert len(decode_session(msgpack.packb(event)).exclude) == 10_000


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        *(
            ({"type": "item", "price": p}, "price")
            for p in (-1, 1e999, 0 * 1e999, "4,50", True, None)
        ),
        ({"type": "stock", "in_stock": "no"}, "in_stock"),
        ({"type": "assortment", "items": []}, "items"),
        ({"type": "coupon"}, "type must be"),
        ({"type": "item", "deleted": "false"}, "deleted"),
        ({"type": "item", "id": "other", "price": 1}, "the key must be 'item:other'"),
        ({"type": "placement", "index": "faiss"}, "index"),
        ({"type": "placement", "search": "approx", "nu": 0.1}, "lower nu"),
        ({"type": "placement", "capacity": {"max_items": 1, "min_items": 2}}, "min_items .* max_"),
        ({"type": "placement", "capacity": {"max_items": 1}, "index": "annoy"}, "cannot use"),
    ],
)
def test_a_bad_update_is_refused_with_its_cause(fields, cause):
    with pytest.raises(BadInput, match=cause):
        decode_update(f"{fields['type']}:a".encode(), msgpack.packb({"id": "a", **fields}))


def test_a_tombstone_and_a_deleted_flag_are_the_same_removal():
    flagged = decode_update(b"item:a:b", b'{"type": "item", "id": "a:b", "deleted": true}')
    assert decode_update(b"item:a:b", None) == flagged == Removal(type="item", id="a:b")
    for key in (None, b"item", b"x:a", b"item:\xff"):
        with pytest.raises(BadInput):
            decode_update(key, None)


@pytest.mark.parametrize(
    "fields", [{"v0": 0}, {"v0": -1}, {"v0": 1e999}, {"v0": 1, "weights": {"a": 0 * 1e999}}]
)
@pytest.mark.parametrize("kind", ["segment", "customer"])
def test_a_bad_model_is_refused(kind, fields):
    with pytest.raises(BadInput, match=f"{kind} 'x'"):
        encode_record({"type": kind, "id": "x", **fields})


def test_a_segments_fit_comes_back_as_it_was_loaded():
    fit = {"through": 1e9, "repeat": 0.2, "also_bought": {"tea": {"milk": 0.5}}}
    line = {"type": "segment", "id": "default", "v0": 1, "weights": {"tea": 1}, "fit": fit}
    ignored = Counter()
    record = SegmentRecord.decode(encode_record(line)[2], ignored)
    assert (record.fit.model_dump(include=set(fit)), ignored) == (fit, {})


def test_a_field_name_that_is_not_text_is_refused_except_inside_an_added_field():
    segment, ignored = {"v0": 1, "weights": {"tea": 1}}, Counter()
    with pytest.raises(BadInput, match="not UTF-8"):
        SegmentRecord.decode(msgpack.packb(segment | {b"\xff": 1}))
    assert SegmentRecord.decode(msgpack.packb(segment | {"fit": {b"\xff": 1}}), ignored).v0 == 1
    assert [each.message for each in ignored] == ["Fit"]


def test_a_model_record_means_the_same_in_both_encodings():
    fields = {"segment": "", "v0": None, "weights": {7: 1, "é": 0.5}, "note": "x"}
    for value in (msgpack.packb(fields), json.dumps(fields).encode()):
        assert CustomerRecord.decode(value) == CustomerRecord(weights={"7": 1, "é": 0.5})
    assert CustomerRecord.decode(msgpack.packb({"segment": "é"})).segment == "é"


KINDS = (Session, Item, Stock, Assortment, Placement, Capacity, Reference, Removal)
NAMES = st.sampled_from(sorted({name for kind in KINDS for name in kind.model_fields}))
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-(2**63), 2**63) | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=6,
)


def outcome(decode, *arguments):
    try:
        return decode(*arguments)
    except BadInput as error:
        assert "\n" not in str(error)
        return None


@seeded
@given(
    st.sampled_from(["item", "stock", "assortment", "placement"]),
    st.dictionaries(NAMES, ANYTHING, max_size=3),
)
def test_any_map_means_the_same_in_both_encodings_and_survives_a_round_trip(kind, extra):
    sound = {"session_id": "s", "id": 1, "price": 1, "in_stock": True, "items": ["a"]}
    fields = sound | {"type": kind} | extra
    packed, text = msgpack.packb(fields), json.dumps(fields).encode()
    assert outcome(decode_session, packed) == outcome(decode_session, text)
    update = outcome(decode_update, None, packed)
    assert update == outcome(decode_update, None, text)
    assert update is None or decode_update(*encode_update(update)) == update


@seeded
@given(st.sampled_from([msgpack.packb(EVENT), TEXT.encode(), b""]), st.integers(0, 60), st.binary())
def test_damaged_bytes_raise_nothing_but_bad_input(value, place, junk):
    damaged = value[:place] + junk + value[place + len(junk) :]
    session = outcome(decode_session, damaged)
    assert session is None or session.session_id.encode()
    assert outcome(decode_update, junk, damaged) is None
