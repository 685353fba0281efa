"""No event is lost under a fault, and under exactly-once none repeats."""

import json
import random
import signal

import pytest

from assort_stream.settings import Settings
from assort_stream.transport.delivery import Channel
from tests.support.ledger import Ledger
from tests.support.shop import eventually, logged, stop, unpack

QUICK = {"session_timeout_ms": 3000, "heartbeat_interval_ms": 300, "transaction_timeout_ms": 4000}


@pytest.fixture(params=["at-least-once", "exactly-once"])
def delivery(request, apache):
    return request.param


def start(shop, delivery, **variables):
    return shop.worker("--delivery", delivery, ASSORT_KAFKA_OPTIONS=json.dumps(QUICK), **variables)


def balance(ledger, delivery):
    repeats = ledger.settle()
    assert repeats == 0 or delivery == "at-least-once"


def wait_until_serving(worker):
    before = worker.metric("assort_events_total")
    eventually(lambda: worker.metric("assort_events_total") > before)


def freeze_in_mid_batch(shop, worker, ledger):
    """Stop the worker at a moment when it has sent records that it has not committed."""
    topic = shop.settings.assortments

    def caught():
        worker.process.send_signal(signal.SIGSTOP)
        unsettled = len(ledger.seen()) > shop.committed()
        if unsettled or shop.written(topic) > shop.written(topic, level="read_committed"):
            return True
        worker.process.send_signal(signal.SIGCONT)
        return False

    eventually(caught, 120)


def test_kill_9_in_mid_batch(shop, delivery):
    worker = start(shop.fill(), delivery)
    with Ledger(shop) as ledger:
        for _ in range(2):
            wait_until_serving(worker)
            freeze_in_mid_batch(shop, worker, ledger)
            worker.process.kill()
            worker = start(shop, delivery)
    balance(ledger, delivery)


def test_workers_join_and_leave(shop, delivery):
    first = start(shop.fill(), delivery)
    with Ledger(shop) as ledger:
        wait_until_serving(first)
        second = start(shop, delivery)
        wait_until_serving(second)
        wait_until_serving(first)
        group = shop.admin.describe_groups([shop.settings.group])[shop.settings.group]
        assert group["protocol_data"] == "cooperative-sticky"
        stop(first)
        ledger.wait_for_progress()
    balance(ledger, delivery)


def test_a_new_partition_is_taken_up(shop, delivery):
    start(shop.fill(), delivery)
    shop.ask()
    shop.admin.create_partitions({shop.settings.sessions: 5})
    eventually(lambda: 4 in shop.new_producer().partitions_for(shop.settings.sessions))
    shop.send({"session_id": "s", "event_id": "in the new one"}, partition=4).get(30)
    shop.result_of("in the new one")
    eventually(lambda: shop.committed() == 2)


def test_a_frozen_worker_wakes_after_losing_its_partitions(shop, delivery):
    sleeper = start(shop.fill(), delivery)
    with Ledger(shop) as ledger:
        wait_until_serving(sleeper)
        freeze_in_mid_batch(shop, sleeper, ledger)
        wait_until_serving(start(shop, delivery))
        sleeper.process.send_signal(signal.SIGCONT)
        eventually(lambda: shop.members() == 2)
        wait_until_serving(sleeper)
    balance(ledger, delivery)


def test_a_broker_restart(own_broker, open_shop, delivery):
    broker = open_shop.stack.enter_context(own_broker())
    shop = open_shop(broker.bootstrap).fill()
    worker = start(shop, delivery, ASSORT_MAX_CATALOG_STALENESS="3")
    with Ledger(shop, per_second=500) as ledger:
        wait_until_serving(worker)
        broker.kill()
        eventually(lambda: "stale" in worker.get("/readyz")[1])
        broker.start()
        ledger.wait_for_progress()
    balance(ledger, delivery)
    eventually(worker.is_ready)
    shop.update({"type": "stock", "id": "wine", "in_stock": False})
    shop.until({"assortment_id": "picnic", "degraded": False})


def test_failed_sends_commit_nothing_and_are_retried(shop, delivery):
    worker = start(shop.fill(), delivery)
    outputs = (shop.settings.assortments, shop.settings.dead_letters)
    with Ledger(shop, per_second=300) as ledger:
        wait_until_serving(worker)
        for topic in outputs:
            shop.configure(topic, {"max.message.bytes": 100})  # too small for any record
        eventually(lambda: "cannot deliver" in worker.get("/readyz")[1])
        for topic in outputs:
            shop.configure(topic, {"max.message.bytes": 1 << 20})
        ledger.wait_for_progress()
    balance(ledger, delivery)
    assert worker.metric("assort_delivery_failures_total") > 0


def test_records_too_big_for_the_broker_do_not_wedge_the_partition(shop, delivery):
    shop.fill().configure(shop.settings.sessions, {"max.message.bytes": 8 << 20})
    shop.configure(shop.settings.dead_letters, {"max.message.bytes": 5_000})
    shop.configure(shop.settings.assortments, {"max.message.bytes": 1_500})
    shop.send({"session_id": "s", "event_id": "before"})
    shop.send(b"x" * 20_000)
    shop.send(b"x" * (3 << 20))
    shop.send({"session_id": "s" * 1000, "event_id": "e" * 1000})
    shop.send({"session_id": "s", "event_id": "after"}).get(30)
    worker = start(shop, delivery)
    eventually(lambda: shop.committed() == 5)
    eventually(lambda: len(shop.dead_letters()) >= 3 and len(shop.results()) >= 2)
    assert sorted(unpack(r)["event_id"] for r in shop.results()) == ["after", "before"]
    headers = {dict(r.headers)["source-offset"]: dict(r.headers) for r in shop.dead_letters()}
    assert headers[b"1"]["truncated-from"] == b"20000"
    assert b"the limit is" in headers[b"2"]["error"]
    assert b"result is too large" in headers[b"3"]["error"]
    assert not logged(worker, "not answering")


def test_a_second_worker_with_the_same_instance_id_fences_the_first(shop, apache):
    first = shop.fill().worker("--instance-id", "twin")
    shop.ask()
    shop.worker("--instance-id", "twin")
    eventually(lambda: shop.ask() and first.process.poll() == 1)
    assert "same ASSORT_INSTANCE_ID" in first.log.read_text()


@pytest.mark.soak
@pytest.mark.timeout(1200)
def test_thirty_faults_in_a_row(own_broker, open_shop, delivery):
    broker = open_shop.stack.enter_context(own_broker())
    shop, rng = open_shop(broker.bootstrap).fill(), random.Random(0)
    workers = [start(shop, delivery), start(shop, delivery)]
    faults = ["kill", "leave", "freeze"] * 9 + ["broker"] * 3
    rng.shuffle(faults)
    with Ledger(shop, per_second=800) as ledger:
        for fault in faults:
            worker = workers.pop(rng.randrange(2))
            wait_until_serving(worker)
            if fault == "broker":
                broker.kill()
                broker.start()
            elif fault == "freeze":
                freeze_in_mid_batch(shop, worker, ledger)
                eventually(lambda: shop.members() == 1)
                worker.process.send_signal(signal.SIGCONT)
            else:
                worker.process.kill() if fault == "kill" else stop(worker)
                worker = start(shop, delivery)
            workers.append(worker)
            ledger.wait_for_progress()
    balance(ledger, delivery)


def test_a_stop_in_the_middle_of_a_rebalance_still_commits(shop, apache):
    """In this process, so that a rebalance can be put between the poll and the commit."""
    shop.send({"session_id": "s"}).get(30)
    with Channel(Settings.load(**dict(shop.settings))) as channel:
        batch = eventually(channel.poll)
        consumer = channel._consumer
        consumer._coordinator.request_rejoin()
        eventually(lambda: consumer.poll(0) or consumer.group_metadata().state != "<stable>")
        channel.deliver(batch, [])
    assert shop.committed() == 1


def test_the_partitions_are_known_before_the_first_assignment(shop, apache):
    with Channel(Settings.load(**dict(shop.settings))) as channel:
        known = channel._consumer._coordinator._metadata_snapshot
        assert known == {shop.settings.sessions: {0, 1, 2, 3}}


def test_a_rebalance_for_new_partitions_is_finished_though_it_outlasts_a_poll(shop, apache):
    """In this process, so that the poll which starts the rebalance can be cut short."""
    shop.send({"session_id": "s"}).get(30)
    with Channel(Settings.load(**dict(shop.settings))) as channel:
        batch = eventually(channel.poll)
        consumer, coordinator = channel._consumer, channel._consumer._coordinator
        shop.admin.create_partitions({shop.settings.sessions: 5})
        eventually(lambda: consumer.topics() and coordinator.need_rejoin())
        consumer.poll(0)
        eventually(lambda: not coordinator.need_rejoin())  # the broker answered between two polls
        eventually(lambda: channel.poll() or len(consumer.assignment()) == 5, 20)
        channel.deliver(batch, [])
    assert shop.committed() == 1
