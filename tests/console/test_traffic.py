import json
from threading import Event
from time import time
from types import SimpleNamespace

import pytest

from assort_stream.console import traffic as traffic_module
from assort_stream.console.pages.live import totals_of
from assort_stream.console.sampling import SamplingThread
from assort_stream.console.traffic import AnswerSums, Traffic
from assort_stream.messages import wire
from assort_stream.transport.tail import open_tail

ANSWER = {
    "event_id": "e",
    "session_id": "s",
    "customer_id": None,
    "placement": "home",
    "status": "ok",
    "assortment_id": None,
    "items": ["tea"],
    "probabilities": [0.5],
    "expected_revenue": 2.0,
    "upper_bound": None,
    "index": "exact",
    "search": "newton",
    "model": "default",
    "degraded": False,
    "catalog_version": 1,
}


def record(fields, at=None):
    return SimpleNamespace(value=json.dumps(fields).encode(), timestamp=1000 * (at or time()))


def test_answers_and_orders_are_summed_and_strays_are_passed_over():
    traffic = Traffic({"tea": 4.0}.get, wire.decode)
    traffic.take_answer(record(ANSWER), 3.0)
    traffic.take_answer(record(ANSWER | {"items": [], "expected_revenue": 0, "degraded": True}), 1)
    for stray in (record(ANSWER, at=time() - 3600), record({"hello": 1}), record([])):
        traffic.take_answer(stray, 1.0)
        traffic.take_feedback(stray, 1.0)
    lines = [{"id": "tea", "quantity": 2}, {"id": "cup", "price": 1.5}, {"id": "unknown"}]
    order = {"type": "purchase", "order_id": "o", "session_id": "s", "items": lines}
    for _ in range(2):
        traffic.take_feedback(record(order), 1.0)
    steps = traffic.since(0)
    assert totals_of(steps) == {"home": AnswerSums(4, empty=1, degraded=1, expected_revenue=6)}
    assert [(step.orders, step.sales) for step in steps.values() if step.orders] == [(1, 9.5)]


def test_what_is_kept_is_bounded(monkeypatch):
    traffic, now = Traffic({}.get, wire.decode), time()
    monkeypatch.setattr(traffic_module, "time", lambda: now)
    for _ in range(360):
        now += 10
        traffic.take_answer(record(ANSWER, now), 1.0)
    for number in range(500):
        traffic.take_answer(record(ANSWER | {"placement": str(number)}, now), 1.0)
    steps = traffic.since(0)
    newest = steps[max(steps)]
    assert (len(steps), len(traffic.recent)) == (90, 15)
    assert (len(newest.placements), newest.total.answers) == (101, 501)


def test_a_busy_topic_is_sampled_and_scaled_up(shop):
    def write(count):
        sent = [shop.producer.send(topic, b"x", b"%d" % number) for number in range(count)]
        for future in sent:
            future.get(30)

    topic, weights = shop.settings.assortments, []
    sampler = SamplingThread(shop.settings, topic, Event(), lambda _, w: weights.append(w), 40)
    with open_tail(shop.settings, topic) as tail:
        for count, read, counted in [(600, 400, 400), (30, 30, 30), (0, 0, 0), (500, 40, 500)]:
            write(count)
            weights.clear()
            sampler.read_round(tail)
            assert len(weights) == pytest.approx(read, abs=2)
            assert sum(weights) == pytest.approx(counted, abs=2)
    assert sampler.complete_since > 0  # what it skipped at the start is not made up
