from collections import Counter

import pytest

from assort_stream.errors import BadInput
from assort_stream.messages import wire
from assort_stream.messages.feedback import (
    OrderLine,
    Purchase,
    Seen,
    decode_feedback,
    encode_feedback,
)
from assort_stream.settings import Connection

ORDER = {"type": "purchase", "order_id": 7, "session_id": "s1", "items": [{"id": "sku2"}]}


@pytest.mark.parametrize("form", ["json", "msgpack"])
def test_feedback_is_read_in_either_encoding_and_inside_an_envelope(form):
    purchase = decode_feedback(wire.encode(ORDER, form))
    assert (purchase.order_id, purchase.items) == ("7", (OrderLine(id="sku2", quantity=1),))
    assert decode_feedback(encode_feedback(purchase)[1]) == purchase
    event = {"specversion": "1.0", "data": {"type": "seen", "sessionId": "s1", "event_id": "e1"}}
    assert decode_feedback(wire.encode(event, form)) == Seen(session_id="s1", event_id="e1")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"type": "return"}, "type must be one of purchase, seen, refund, click"),
        ({"type": "refund"}, "refund_id"),
        ({"type": "refund", "refund_id": "r", "amount": -1}, "amount"),
        ({"type": "refund", "refund_id": "r", "Amount": "some"}, "amount"),
        ({"type": "click", "event_id": "e"}, "item"),
        ({"order_id": None}, "order_id"),
        ({"items": []}, "items"),
        ({"items": [{"id": "a", "quantity": 0}]}, "items.0.quantity"),
        ({"items": [{"id": "a", "price": "free"}]}, "items.0.price"),
    ],
)
def test_bad_feedback_is_refused_with_its_cause(change, cause):
    with pytest.raises(BadInput, match=cause):
        decode_feedback(wire.encode(ORDER | change, "json"))


def test_the_feedback_topic_can_be_renamed_but_workers_do_not_need_it():
    settings = Connection.load(prefix="shop")
    assert settings.feedback == "shop.feedback" and settings.feedback not in settings.topics
    assert Connection.load(feedback_topic="orders").feedback == "orders"
    with pytest.raises(BadInput, match="different names"):
        Connection.load(feedback_topic="assort.sessions")


def decoded(ignored=None, **changes):
    return decode_feedback(wire.encode(ORDER | changes, "json"), ignored)


def test_bad_lines_are_skipped_and_counted_while_the_order_stands():
    bad = [{"id": "a", "quantity": 0}, {"price": 3}, None, [1], {"id": "b", "quantity": -1}]
    order = decoded(ignored := Counter(), items=["sku1", *bad, 7], session_id=None)
    assert [line.id for line in order.items] == ["sku1", "7"] and order.session_id is None
    assert ignored.total() == len(bad)
    with pytest.raises(BadInput, match=r"items\.1\.quantity"):
        Purchase.of(ORDER | {"items": ["sku1", bad[0]]}, strict=True)


def test_a_discount_lowers_the_total_and_is_no_product():
    lines = ["a", {"id": "b", "quantity": 2, "price": 4}, {"id": "SALE", "price": -2}]
    order = decoded(items=[*lines, {"price": "-0.5"}])
    assert [line.id for line in order.goods] == ["a", "b"]
    assert order.total({"a": 10.0}.get) == 15.5
    assert decode_feedback(encode_feedback(order)[1]) == order
    assert decoded(items=["a", {"price": -50}]).total({"a": 10.0}.get) == 0


@pytest.mark.parametrize(
    ("given", "seconds"),
    [
        ("2026-03-01T12:00:00Z", 1772366400),
        ("2026-03-01T13:00:00+01:00", 1772366400),
        ("2026-03-01 12:00:00", 1772366400),
        ("yesterday", None),
        (12, None),
    ],
)
def test_an_order_has_its_own_time_or_else_that_of_its_record(given, seconds):
    order = decoded(ignored := Counter(), ordered_at=given, items=["a", {}])
    assert (order.time(5.0), ignored.total()) == ((seconds, 1) if seconds else (5.0, 2))


@pytest.mark.parametrize(
    "fields",
    [
        {"type": "refund", "refund_id": "r1", "order_id": "o7", "amount": 0.0},
        {"type": "refund", "refund_id": "r1", "order_id": "o7"},
        {"type": "click", "session_id": "s1", "event_id": "e1", "item": "sku2"},
    ],
)
def test_refunds_and_clicks_are_passed_on_unchanged(fields):
    _, value = encode_feedback(decode_feedback(wire.encode(fields, "json")))
    assert decode_feedback(value).fields() == fields
