"""A worker process, from the outside."""

import json
import random
import sys
import time
from pathlib import Path

import msgpack
import pytest

from assort_stream.local.servers import Program, free_port
from assort_stream.runtime import health
from tests.support.brute_force import optimum
from tests.support.shop import eventually, logged, stop, unpack


def test_an_event_gets_the_best_assortment_and_its_offset_is_committed(shop):
    worker = shop.fill().worker()
    trace = ("traceparent", b"00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01")
    shop.send({"event_id": "e1", "session_id": "s1", "customer_id": "c9"}, headers=[trace])
    record = shop.result_of("e1")
    assert record.key == b"s1"
    assert record.headers == [("content-type", b"application/msgpack"), trace]
    assert unpack(record) == {
        "event_id": "e1", "session_id": "s1", "customer_id": "c9", "placement": "default",
        "status": "ok", "assortment_id": "party", "items": ["cheese", "wine"],
        "probabilities": pytest.approx([0.2 / 1.3, 0.1 / 1.3]),
        "expected_revenue": pytest.approx(2.4 / 1.3), "upper_bound": pytest.approx(2.4 / 1.3),
        "index": "exact", "search": "newton", "model": "default", "degraded": False,
        "catalog_version": 7,
    }  # fmt: skip
    eventually(lambda: worker.metric("assort_latency_seconds_count") == 1)
    assert worker.metric('assort_events_total{outcome="ok"}') == 1
    assert worker.metric("assort_catalog_version") == 7
    assert worker.get("/healthz") == (200, "ok\n")
    stop(worker)
    assert shop.committed() == 1
    assert [entry for entry in logged(worker, "") if entry["level"] == "error"] == []


def test_python_dash_m_worker_serves_json(shop):
    port = free_port()
    command = [sys.executable, "-m", "worker", "--output-format", "json", "--http-port", port]
    with Program(command, shop.fill().folder / "worker-0.log", shop.variables) as worker:
        worker.wait_until(lambda: health.get(port, "/readyz")[0] == 200, 180)
        sent = shop.send({"session_id": 7}).get(30)
        record = shop.result_of(f"{sent.topic}-{sent.partition}-{sent.offset}")
    assert record.headers == [("content-type", b"application/json")]
    assert json.loads(record.value)["session_id"] == "7"


def test_personal_segment_and_default_models_in_one_redis_trip(shop):
    shop.fill().model("segment", "thrifty", v0=1, weights={"milk": 5}, default_weight=0.01)
    shop.model("customer", "ann", segment="thrifty", weights={"cheese": 1, "wine": 0})
    shop.model("customer", "lost", segment="nowhere")
    shop.worker()
    assert (
        shop.ask(segment="thrifty").items()
        >= {"model": "segment", "assortment_id": "basics"}.items()
    )
    ann = shop.ask(customer_id="ann")
    assert (ann["model"], ann["assortment_id"]) == ("customer", "party")
    assert ann["expected_revenue"] == pytest.approx(3)
    assert shop.ask(customer_id="lost", segment="thrifty")["assortment_id"] == "basics"
    assert shop.ask(customer_id="stranger", segment="nowhere")["model"] == "default"
    assert shop.ask(exclude=["wine", "unheard-of"])["assortment_id"] == "picnic"
    assert shop.ask(exclude=["cheese", "milk"]).items() >= {"status": "empty", "items": []}.items()

    worker, before = shop.workers[0], shop.redis.info("commandstats")["cmdstat_mget"]["calls"]
    eventually(lambda: worker.metric('assort_stage_seconds_count{stage="models"}') == 6)
    for number in range(500):
        shop.send({"session_id": "s", "customer_id": number})
    eventually(lambda: len(shop.results()) == 506)
    batches = worker.metric('assort_stage_seconds_count{stage="models"}') - 6
    assert shop.redis.info("commandstats")["cmdstat_mget"]["calls"] - before == batches < 500


def test_every_engine_follows_changes_without_rebuilding_annoy(shop):
    rng = random.Random(0)
    prices = {f"i{n}": rng.uniform(1, 20) for n in range(60)}
    weights = {item: rng.uniform(0.01, 0.1) for item in prices}
    sets = {f"a{n}": rng.sample(sorted(prices), 4) for n in range(40)}
    engines = [("exact", "newton"), ("annoy", "bisect"), ("annoy", "bz"), ("annoy", "approx")]
    shop.update(*({"type": "assortment", "id": a, "items": items} for a, items in sets.items()))
    shop.update(*({"type": "item", "id": i, "price": price} for i, price in prices.items()))
    shop.update(*({"type": "placement", "id": s, "index": i, "search": s} for i, s in engines))
    shop.model("segment", "default", v0=1, weights=weights, default_weight=0.5)
    worker = shop.worker("--loss-sample-rate", 1)
    eventually(lambda: worker.metric('assort_index_sets{tier="annoy"}') == 40)
    files = {path: path.stat().st_mtime_ns for path in shop.cache.rglob("*.ann")}
    if (maps := Path(f"/proc/{worker.process.pid}/maps")).exists():
        assert all(str(path) in maps.read_text() for path in files)

    def check(*changes, out=()):
        version = int(worker.metric("assort_catalog_version")) + len(changes)
        shop.update(*changes)
        for index, search in engines:
            answer = shop.until({"catalog_version": version}, placement=search)
            assert (answer["index"], answer["search"]) == (index, search)
            assert sorted(answer["items"]) == sorted(sets[answer["assortment_id"]])
            best = optimum(sets.values(), prices, weights, 1, out)
            assert answer["expected_revenue"] == pytest.approx(best)
        return answer

    top = check()["items"][0]
    check({"type": "stock", "id": top, "in_stock": False}, out=[top])
    check({"type": "stock", "id": top, "deleted": True})
    prices[top] = 0.01
    winner = check({"type": "item", "id": top, "price": 0.01})["assortment_id"]
    del sets[winner]
    check({"type": "assortment", "id": winner, "deleted": True})
    prices["new"], weights["new"], sets["fresh"] = 99.0, 0.5, ["new"]
    fresh = {"type": "assortment", "id": "fresh", "items": ["new"]}
    assert check(fresh, {"type": "item", "id": "new", "price": 99})["assortment_id"] == "fresh"
    sets["fresh"] = ["i1"]
    check(fresh | {"items": ["i1"]})
    assert len(files) == 3
    assert files == {path: path.stat().st_mtime_ns for path in shop.cache.rglob("*.ann")}
    assert worker.metric("assort_annoy_revenue_loss_count") >= 21


def test_capacity_rules_combine_with_stock_and_exclude(shop):
    shop.fill().update(
        {"type": "item", "id": "wine", "price": 12, "category": "treat"},
        {"type": "item", "id": "cheese", "price": 6, "category": "treat"},
        {"type": "placement", "id": "shelf", "capacity": {
            "max_items": 3, "min_items": 2, "category_limits": {"treat": 1},
            "reference": {"items": ["milk", "ghost"], "keep_at_least": 1}}},
    )  # fmt: skip
    shop.worker()
    assert shop.ask(placement="shelf", exclude=["wine"])["items"] == ["cheese", "bread", "milk"]
    shop.update({"type": "stock", "id": "milk", "in_stock": False})
    shop.until({"status": "empty", "items": [], "expected_revenue": 0}, placement="shelf")


def test_bad_events_become_dead_letters_and_the_worker_goes_on(shop):
    shop.fill().worker("--max-event-age", 600)
    bad = {
        b"not json": "neither",
        b"": "empty",
        None: "null",
        b"\x00\x00\x00\x00\x07\x04s1": "Avro or Protobuf",
        msgpack.packb({"customer_id": "c"}): "session_id",
        msgpack.packb({"session_id": "s", "placement": "attic"}): "unknown placement 'attic'",
    }
    sent = [(shop.send(value, b"k\xff").get(30), value, cause) for value, cause in bad.items()]
    old = b'{"session_id": "late"}'
    sent.append(
        (
            shop.send(old, b"k\xff", timestamp_ms=int(time.time() - 700) * 1000).get(30),
            old,
            "expired",
        )
    )
    assert shop.ask()["status"] == "ok"
    eventually(lambda: len(shop.dead_letters()) == len(sent))
    letters = {int(dict(r.headers)["source-offset"]): r for r in shop.dead_letters()}
    for where, value, cause in sent:
        letter, headers = letters[where.offset], dict(letters[where.offset].headers)
        assert (letter.key, letter.value) == (b"k\xff", value)
        assert cause in headers["error"].decode()
        assert headers["source-topic"].decode() == shop.settings.sessions
        assert int(headers["source-partition"]) == where.partition


def test_a_bad_update_is_skipped_and_the_last_good_state_stays(shop):
    worker = shop.fill().worker()
    before = shop.ask()
    shop.update(*({"type": "item", "id": "wine", "price": p} for p in (-1, float("nan"), "x")))
    after = shop.until({"catalog_version": 10})
    assert after["expected_revenue"] == before["expected_revenue"]
    assert worker.metric('assort_updates_total{outcome="rejected"}') == 3
    assert [entry["offset"] for entry in logged(worker, "bad update")] == [7, 8, 9]
    shop.producer.send(shop.settings.updates, None, b"item:wine").get(30)
    shop.until({"assortment_id": "picnic"})


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_the_broker_may_compress(shop, apache, codec):
    shop.configure(shop.settings.sessions, {"compression.type": codec})
    shop.fill().worker()
    assert shop.ask(padding="x" * 2000)["status"] == "ok"
