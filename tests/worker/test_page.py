"""The page's fields, related items and messages from pipelines, through a worker."""

import json
import time

import pytest

from tests.support.shop import eventually, logged, unpack

SHELF = {"type": "placement", "id": "shelf", "capacity": {"max_items": 2, "fill": True}}


def test_a_cart_raises_related_items_in_the_batchs_one_trip_to_redis(shop):
    shop.fill().update(SHELF, {"type": "item", "id": "milk", "price": 1, "category": "dairy"})
    shop.model("item", "cheese", weights={"milk": 10, "cheese": 99})
    shop.model("item", "wine", weights={"milk": 30})
    shop.model("item", "broken", weights={"milk": -1})
    shop.model("customer", "ann", v0=1000)
    worker = shop.worker()
    assert shop.ask(placement="shelf", customer_id="ann")["items"] == ["cheese", "wine"]

    before = shop.redis.info("commandstats")["cmdstat_mget"]["calls"]
    answer = shop.ask(placement="shelf", customer_id="ann", cart=["cheese"], viewed=["wine", "new"])
    assert shop.redis.info("commandstats")["cmdstat_mget"]["calls"] == before + 1
    milk = 0.5 + 1000 * (10 + 30) / 2
    assert (answer["items"], answer["degraded"]) == (["milk", "wine"], False)
    assert answer["probabilities"][0] == pytest.approx(milk / (1000 + milk + 0.1))

    assert shop.ask(placement="shelf", categories=["dairy"])["items"] == ["milk"]
    assert shop.ask(cart=["milk"], require=["milk"])["assortment_id"] == "basics"
    assert shop.ask(candidates=[])["status"] == "empty"
    for fault in ({"viewed": ["broken"]}, {"cart": [{"sku": "wine"}]}):
        assert shop.ask(**fault).items() >= {"assortment_id": "party", "degraded": True}.items()
    assert worker.metric('assort_ignored_fields_total{cause="unusable"}') == 1
    assert logged(worker, "corrupt item record")[0]["item"] == "broken"


def test_what_a_pipeline_gets_wrong_is_counted_and_logged_once(shop):
    shop.fill().redis.hset(f"{shop.prefix}:mnl:customer:hashed", "v0", 1)
    shop.model("customer", "orphan", segment="expired", weights={"milk": 1})
    worker = shop.worker("--max-event-age", 600)
    for customer, cause in (("hashed", "wrong_type"), ("orphan", "missing_segment")):
        assert shop.ask(customerId=customer, user_id=1)["degraded"]
        assert worker.metric(f'assort_model_faults_total{{cause="{cause}"}}') == 1
        assert logged(worker, customer)
    assert worker.metric('assort_ignored_fields_total{cause="unknown"}') == 2
    assert len(logged(worker, "user_id")) == 1

    shop.send({"session_id": "s", "event_id": "in seconds"}, timestamp_ms=int(time.time()))
    assert unpack(shop.result_of("in seconds"))["status"] == "ok"
    eventually(lambda: worker.metric('assort_events_total{outcome="ok"}') == 3)
    assert worker.metric("assort_latency_seconds_count") == 2

    row = {"type": "item", "id": "wine", "price": "12.00", "in_stock": False}
    shop.producer.send(shop.settings.updates, json.dumps(row).encode(), b'"item:wine"').get(30)
    assert shop.until({"catalog_version": 8})["assortment_id"] == "party"
    assert "stock" in logged(worker, "in_stock")[0]["cause"]
    (ignored,) = json.loads(shop.run("catalog", "show", "--json").stdout)["ignored_fields"]
    assert (ignored["field"], ignored["example"]) == ("in_stock", "item:wine")
    shop.run("catalog", "remove", "item", "wine")  # a tombstone for each spelling of the key
    assert shop.until({"catalog_version": 10})["assortment_id"] == "picnic"
