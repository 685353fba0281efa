"""The API of a real worker, on real servers."""

import json
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import msgpack
import pytest
from kafka.partitioner import murmur2

from tests.support.shop import Reader, eventually, unpack
from tests.worker.api.calls import BEARER, TOKEN, ask, begin, call, head, response_on

pytestmark = pytest.mark.xdist_group("api")

TRACE = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"


@pytest.mark.parametrize(
    "session",
    [
        {},
        {"customer_id": "c1", "placement": "home", "exclude": ["olives"]},
        {"segment": "families", "placement": "shelf", "cart": ["milk"], "max_items": 2},
        {"candidates": []},
    ],
)
def test_it_answers_as_kafka_does_in_the_requests_encoding(worker, session):
    expected = worker.shop.ask(**session)
    session = session | {"session_id": "s", "event_id": expected["event_id"]}
    for form, encode, decode in [
        ("json", lambda fields: json.dumps(fields).encode(), json.loads),
        ("msgpack", msgpack.packb, msgpack.unpackb),
    ]:
        status, headers, body = call(worker.api, "/v1/assortments", encode(session))
        assert (status, headers["Content-Type"]) == (200, f"application/{form}")
        assert decode(body) == expected


def test_an_answer_gets_an_id_and_is_published_like_any_other(worker):
    traced = BEARER | {"traceparent": TRACE, "tracestate": "x" * 600}
    answer = ask(worker.api, traced, session_id="café", customer_id="c1").json
    record = worker.shop.result_of(answer["event_id"])
    assert answer["event_id"] != ask(worker.api, session_id="café").json["event_id"]
    assert msgpack.unpackb(record.value) == answer
    assert record.key == "café".encode()
    assert record.partition == (murmur2(record.key) & 0x7FFFFFFF) % 4
    assert dict(record.headers) == {
        "content-type": b"application/msgpack",
        "traceparent": TRACE.encode(),
    }


def test_concurrent_callers_each_get_their_own_reply_and_are_counted(worker):
    series = 'assort_answers_total{model="customer"}', "assort_api_latency_seconds_count"
    before, run = [worker.metric(name) for name in series], uuid4().hex
    kinds = [{"customer_id": "c1"}, {"placement": "attic"}, {"session_id": None}]
    sessions = [{"event_id": f"{run}-{n}", **kinds[n % 3]} for n in range(150)]
    with ThreadPoolExecutor(16) as pool:
        replies = list(pool.map(lambda session: ask(worker.api, **session), sessions))
    assert [reply.status for reply in replies] == [200, 422, 400] * 50
    ids = [session["event_id"] for session in sessions[::3]]
    assert [reply.json["event_id"] for reply in replies[::3]] == ids
    assert [worker.metric(name) for name in series] == [before[0] + 50, before[1] + 100]

    def published():
        return [unpack(r)["event_id"] for r in worker.shop.results() if run.encode() in r.value]

    eventually(lambda: sorted(published()) == sorted(ids))


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("/v1/assortments", b"", 400, "empty"),
        ("/v1/assortments", b"session_id=s", 400, "neither a msgpack map nor UTF-8 JSON"),
        ("/v1/assortments", b"[" * 5_000, 400, "nested deeper"),
        ("/v1/assortments", {"customer_id": "c1"}, 400, "session_id: Field required"),
        ("/v1/assortments", {"session_id": "s", "placement": "attic"}, 422, "placement 'attic'"),
        ("/v1/feedback", {"type": "wish", "session_id": "s"}, 400, "one of purchase, seen"),
        ("/v1/feedback", {"type": "seen", "session_id": "s"}, 400, "event_id: Field required"),
        ("/v1/feedback", None, 405, "only POST"),
        ("/v1/customers/c1", None, 405, "only DELETE"),
        ("/v2/assortments", {}, 404, "/v1/assortments"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_its_cause(worker, path, body, status, cause):
    refused, error = call(worker.api, path, body).refusal
    assert (refused, cause in error) == (status, True), error


def test_feedback_is_on_its_topic_by_the_time_it_is_accepted(worker):
    shop, topic = worker.shop, worker.shop.settings.feedback
    before, order = shop.written(topic), uuid4().hex
    purchase = {"type": "purchase", "order_id": order, "session_id": "s9", "items": [{"id": "a"}]}
    assert call(worker.api, "/v1/feedback", purchase, BEARER | {"traceparent": TRACE})[0] == 202
    assert shop.written(topic) == before + 1
    read = Reader(shop, topic)
    (record,) = eventually(lambda: [r for r in read() if order.encode() in r.value])
    assert (record.key, unpack(record)) == (b"s9", purchase)
    assert record.headers == [("traceparent", TRACE.encode())]


def test_what_cannot_be_used_is_named_to_the_caller_and_the_rest_stands(worker):
    where = {"brand": {"like": "A%"}, "price": {"max": 3}}
    answer = ask(worker.api, placement="shelf", where=where, max_items="many").json
    assert answer["degraded"] and answer["items"] and "wine" not in answer["items"]
    assert sorted(line.split()[0] for line in answer["warnings"]) == ["max_items", "where.brand"]
    assert "where.brand was ignored: a range has only min and max" in answer["warnings"]
    assert "warnings" not in unpack(worker.shop.result_of(answer["event_id"]))

    order = {"type": "purchase", "order_id": 1, "items": ["wine", {"id": "a", "quantity": 0}]}
    accepted = call(worker.api, "/v1/feedback", order)
    (warning,) = accepted.json["warnings"]
    assert (accepted.status, "items.1.quantity" in warning) == (202, True)


def test_an_empty_answer_names_the_attribute_that_no_item_has(worker):
    answer = ask(worker.api, placement="shelf", where={"brnad": "Acme"}).json
    assert (answer["items"], answer["warnings"]) == (
        [],
        ["where: no item has the attribute 'brnad'"],
    )


@pytest.mark.parametrize("named", ["c1?x", "c1#x", "", "%FF", "x" * 2_000], ids=range(5))
def test_an_id_that_is_not_clear_erases_nobody(worker, named):
    assert call(worker.api, f"/v1/customers/{named}", method="DELETE").status == 400
    assert ask(worker.api, customer_id="c1").json["model"] == "customer"
    assert 'route="/v1/customers/{id}",status="400"' in worker.get("/metrics")[1]


def test_the_token_is_neither_logged_nor_echoed(worker):
    broken = head().replace(TOKEN.encode(), TOKEN.encode() + b"\x00")
    with begin(worker.api, broken) as client:
        status, error = response_on(client).refusal
    assert (status, TOKEN in error) == (400, False)
    assert TOKEN not in worker.log.read_text() + worker.get("/metrics")[1]


def test_kafka_is_served_while_the_api_is_busy(worker):
    with ThreadPoolExecutor(9) as pool:
        over_kafka = pool.submit(worker.shop.ask)

        def keep_asking(_):
            statuses = {ask(worker.api).status}
            while not over_kafka.done():
                statuses.add(ask(worker.api).status)
            return statuses

        assert all(200 in statuses for statuses in pool.map(keep_asking, range(8)))
    assert over_kafka.result()["status"] == "ok"
