"""No event is lost under a fault, and under exactly-once none repeats."""

import json
import random
import signal
from contextlib import ExitStack
from functools import partial

import pytest

from assort_stream.settings import Settings
from assort_stream.transport.delivery import Channel
from assort_stream.transport.lag import group_lag
from tests.support.ledger import Ledger
from tests.support.raw_records import ODD_HEADER, batch_of, send_batch
from tests.support.shop import eventually, logged, stop, unpack

GUARANTEES = ["at-least-once", "exactly-once"]
QUICK = {"session_timeout_ms": 3000, "heartbeat_interval_ms": 300, "transaction_timeout_ms": 4000}


@pytest.fixture(params=GUARANTEES)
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


def test_workers_join_freeze_leave_and_are_killed(shop, delivery):
    """One ledger through all of these, since each worker takes seconds to start."""
    first = start(shop.fill(), delivery)
    with Ledger(shop, per_second=500) as ledger:
        wait_until_serving(first)
        worker = start(shop, delivery)
        wait_until_serving(worker)
        wait_until_serving(first)
        group = shop.admin.describe_groups([shop.settings.group])[shop.settings.group]
        assert group["protocol_data"] == "cooperative-sticky"

        freeze_in_mid_batch(shop, first, ledger)
        eventually(lambda: shop.members() == 1)  # it has lost its partitions
        ledger.wait_for_progress()
        first.process.send_signal(signal.SIGCONT)
        eventually(lambda: shop.members() == 2)
        wait_until_serving(first)

        stop(first)
        ledger.wait_for_progress()

        for _ in range(2):
            wait_until_serving(worker)
            freeze_in_mid_batch(shop, worker, ledger)
            worker.process.kill()
            worker = start(shop, delivery)
    balance(ledger, delivery)


def test_a_broker_restart(own_broker, open_shop, apache):
    broker = open_shop.stack.enter_context(own_broker())
    runs = []
    with ExitStack() as sending:
        for delivery in GUARANTEES:
            shop = open_shop(broker.bootstrap).fill()
            worker = start(shop, delivery, ASSORT_MAX_CATALOG_STALENESS="3")
            runs.append((delivery, shop, worker, sending.enter_context(Ledger(shop, 250))))
            wait_until_serving(worker)
        broker.kill()
        eventually(lambda: all("stale" in run[2].get("/readyz")[1] for run in runs))
        broker.start()
        for *_, ledger in runs:
            ledger.wait_for_progress()
    for delivery, shop, worker, ledger in runs:
        balance(ledger, delivery)
        eventually(worker.is_ready)
        shop.update({"type": "stock", "id": "wine", "in_stock": False})
        shop.until({"assortment_id": "picnic", "degraded": False})


def test_failed_sends_commit_nothing_and_the_worker_is_unready_until_they_succeed(shop, delivery):
    worker = start(shop.fill(), delivery)
    outputs = (shop.settings.assortments, shop.settings.dead_letters)
    with Ledger(shop, per_second=300) as ledger:
        wait_until_serving(worker)
        for topic in outputs:
            shop.configure(topic, {"max.message.bytes": 100})  # too small for any record
        eventually(lambda: "cannot deliver" in worker.get("/readyz")[1])
        lag = worker.metric("assort_consumer_lag")
        eventually(lambda: worker.metric("assort_consumer_lag") > lag + 600)
        assert not worker.is_ready()
        for topic in outputs:
            shop.configure(topic, {"max.message.bytes": 1 << 20})
        ledger.wait_for_progress()
    balance(ledger, delivery)
    assert worker.metric("assort_delivery_failures_total") > 0
    eventually(lambda: worker.is_ready() and worker.metric("assort_consumer_lag") == 0)


def test_big_and_unreadable_records_wedge_nothing_and_a_new_partition_is_taken_up(shop, delivery):
    names = shop.fill().settings
    shop.configure(names.sessions, {"max.message.bytes": 8 << 20})
    shop.configure(names.dead_letters, {"max.message.bytes": 5_000})
    shop.configure(names.assortments, {"max.message.bytes": 1_500})
    send = partial(shop.send, partition=0)
    send({"session_id": "s", "event_id": "before"})
    send(b"x" * 20_000)
    send(b"x" * (3 << 20))
    send({"session_id": "s" * 1000, "event_id": "e" * 1000}).get(30)
    odd = b'{"session_id": "s", "event_id": "odd"}'
    send_batch(shop.admin, names.sessions, batch_of([(b"s", odd, [ODD_HEADER])]))
    send({"session_id": "s", "event_id": "after"}).get(30)
    worker = start(shop, delivery)
    eventually(lambda: shop.committed() == 6)
    eventually(lambda: len(shop.dead_letters()) + len(shop.results()) >= 6)
    assert sorted(unpack(r)["event_id"] for r in shop.results()) == ["after", "before"]
    headers = {dict(r.headers)["source-offset"]: dict(r.headers) for r in shop.dead_letters()}
    assert headers[b"1"]["truncated-from"] == b"20000"
    assert b"the limit is" in headers[b"2"]["error"]
    assert b"result is too large" in headers[b"3"]["error"]
    assert b"not UTF-8" in headers[b"4"]["error"]
    assert odd in [record.value for record in shop.dead_letters()]
    assert not logged(worker, "not answering")

    shop.admin.create_partitions({names.sessions: 5})
    eventually(lambda: 4 in shop.new_producer().partitions_for(names.sessions))
    shop.send({"session_id": "s", "event_id": "in the new one"}, partition=4).get(30)
    shop.result_of("in the new one")
    eventually(lambda: shop.committed() == 7)


def test_a_second_worker_with_the_same_instance_id_fences_the_first(shop, apache):
    first = shop.fill().worker("--instance-id", "twin")
    shop.ask()
    shop.worker("--instance-id", "twin")
    eventually(lambda: shop.ask() and first.process.poll() == 1)
    assert "same ASSORT_INSTANCE_ID" in first.log.read_text()


def test_a_transactions_marker_is_not_lag(shop, apache):
    shop.new_producer(transactional_id=shop.prefix).init_transactions()
    shop.producer.begin_transaction()
    shop.send({"session_id": "s"})
    shop.producer.commit_transaction()
    with Channel(Settings.load(**dict(shop.settings))) as channel:
        batch = eventually(channel.poll)
        assert group_lag(shop.admin, shop.settings.group, dict.fromkeys(batch, 0)) >= 1
        channel.deliver(batch, [])

        def lag():
            channel.poll()
            return group_lag(shop.admin, shop.settings.group, channel.settled())

        eventually(lambda: lag() == 0)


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
