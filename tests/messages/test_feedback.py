import pytest

from assort_stream.errors import BadInput
from assort_stream.messages import wire
from assort_stream.messages.feedback import OrderLine, Seen, decode_feedback, encode_feedback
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
        ({"type": "refund"}, "type must be one of purchase, seen"),
        ({"order_id": None}, "order_id"),
        ({"items": []}, "items"),
        ({"items": [{"id": "a", "quantity": 0}]}, "items.0.quantity"),
        ({"items": [{"id": "a", "price": -1}]}, "items.0.price"),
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
