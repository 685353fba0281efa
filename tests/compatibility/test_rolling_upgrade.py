"""Earlier releases' processes beside today's: on one data directory, and in one consumer group."""

from collections import Counter

import pytest

from tests.learner.bench import SHELF, Bench, split
from tests.refresh.grocer import CUSTOMERS, Grocer
from tests.support.ledger import Ledger
from tests.support.releases import as_released
from tests.support.shop import eventually, stop

pytestmark = pytest.mark.xdist_group("release")  # so that their kernels are compiled once

ON_ANNOY = 'assort_index_sets{tier="annoy"}'


def test_a_data_directory_from_0_1_is_used_without_a_rebuild(shop, apache):
    shelf = {"type": "placement", "id": "shelf", "capacity": {"max_items": 4, "fill": True}}
    shop.fill().update({"type": "placement", "id": "default", "index": "annoy"}, shelf)
    old = shop.worker(**as_released("0.1"))
    assert "assort_ignored_fields" not in old.get("/metrics")[1], "this is not release 0.1"
    eventually(lambda: old.metric(ON_ANNOY) == 3, 180)
    assert len(shop.ask(placement="shelf")["items"]) == 3  # it knows no `fill`, and leaves out milk
    stop(old)

    new = shop.worker()
    assert len(shop.ask(placement="shelf")["items"]) == 4
    assert (new.metric(ON_ANNOY), new.metric("assort_index_builds_total")) == (3, 0)


def test_old_and_new_workers_share_a_group_and_lose_no_event(shop, apache):
    def serves(worker):
        before = worker.metric("assort_events_total")
        eventually(lambda: worker.metric("assort_events_total") > before, 120)

    old = shop.fill().worker(**as_released("0.1"))
    with Ledger(shop, per_second=300) as ledger:
        serves(old)
        new = shop.worker()
        serves(new)
        serves(old)
        assert shop.members() == 2
        stop(old)
        ledger.wait_for_progress()
    ledger.settle()


def test_a_shop_on_0_2_is_upgraded_one_process_at_a_time_while_its_learner_runs(shop, apache):
    def visitors_buy(first, last):
        """Everyone who is shown the shelf buys, and the report must count each once."""
        for number in range(first, last):
            answer = shop.ask(session_id=f"v{number}", placement="home")
            assert not answer["degraded"]
            arms[answer["variant"]] += 1
            if answer["items"]:
                bench.order(bench.now(), f"o{number}", f"v{number}")
        books = [(arms["nothing"], 0), (arms["shelf"], arms["shelf"])]
        eventually(lambda: bench.arms("visitors buyers") == books, 180)

    released, arms = as_released("0.2"), Counter()
    bench = Bench(shop, SHELF, split())
    old_worker, old_learner = shop.worker(**released), bench.learner("old", **released)
    assert "assort_model_fitted" not in old_worker.get("/metrics")[1], "this is not release 0.2"
    visitors_buy(0, 20)

    shop.worker(ASSORT_MODEL_REFRESH_SECONDS="0.5")
    eventually(lambda: shop.members() == 2)
    visitors_buy(20, 40)
    stop(old_worker)
    visitors_buy(40, 50)

    learner = bench.learner("new")
    learner.wait_until(learner.is_ready, 180)
    visitors_buy(50, 60)
    stop(old_learner)
    visitors_buy(60, 70)

    version = shop.ask()["catalog_version"]
    shop.update(SHELF | {"id": "following", "follow_orders": True})
    shop.until({"catalog_version": version + 1})  # an event that came first would be a dead letter
    shop.until({"items": ["cheese"]}, placement="following", exclude=["wine"])
    for number in range(200):
        bench.feedback(bench.now(), type="purchase", order_id=f"rush{number}", items=["bread"])
    shop.until({"items": ["bread"]}, placement="following", exclude=["wine"])


def test_a_worker_of_0_2_serves_what_today_loads(shop, apache):
    Grocer(shop).open()
    shop.worker(**as_released("0.2"))
    answer = shop.ask(placement="for-you", customer_id=CUSTOMERS[0])
    assert (len(answer["items"]), answer["model"], answer["degraded"]) == (5, "customer", False)
