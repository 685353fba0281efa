"""A million events on three brokers, through every kind of fault."""

import os
import signal
from statistics import median

import psutil
import pytest

from tests.support.bulk_ledger import BulkLedger
from tests.support.cluster import QUICK_FAILOVER, KafkaCluster
from tests.support.shop import eventually, stop

EVENTS = int(os.environ.get("SOAK_EVENTS", 1_000_000))


def footprint(worker):
    """Its threads and descriptors, less those that come and go."""
    process, samples = psutil.Process(worker.process.pid), []
    for _ in range(9):
        assert worker.get("/healthz")[0] == 200
        samples.append((process.num_threads(), process.num_fds()))
    return [median(column) for column in zip(*samples, strict=True)]


@pytest.mark.soak
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("delivery", ["at-least-once", "exactly-once"])
def test_a_million_events_on_three_brokers(open_shop, tmp_path, delivery):
    cluster = open_shop.stack.enter_context(KafkaCluster(tmp_path, QUICK_FAILOVER))
    shop = open_shop(cluster.bootstrap, replicas=None, partitions=6).fill()
    names = shop.settings

    def start():
        return shop.worker("--delivery", delivery)

    def lose(topic, fault):
        with cluster.without(cluster.leader_of(topic), fault):
            ledger.wait_for_progress()

    def replace_a_worker(end):
        end(others.pop())
        ledger.wait_for_progress()
        others.append(start())

    def freeze_a_worker():
        others[0].process.send_signal(signal.SIGSTOP)
        ledger.wait_for_progress()
        others[0].process.send_signal(signal.SIGCONT)

    def refuse_dead_letters():
        shop.configure(names.dead_letters, {"max.message.bytes": 100})
        ledger.wait_until(lambda: "cannot deliver" in survivor.get("/readyz")[1])
        shop.configure(names.dead_letters, {"max.message.bytes": 1 << 20})

    def lose_every_broker():
        for broker in cluster.brokers.values():
            broker.kill()
        ledger.wait_until(lambda: "cannot connect" in survivor.get("/readyz")[1])
        for broker in cluster.brokers.values():
            broker.launch()
        cluster.wait_until_whole()

    first_victim = "__transaction_state" if delivery == "exactly-once" else names.assortments
    faults = [
        lambda: lose(first_victim, "killed"),
        lambda: replace_a_worker(lambda worker: worker.process.kill()),
        lambda: lose("__consumer_offsets", "frozen"),
        refuse_dead_letters,
        lambda: lose(names.updates, "killed"),
        freeze_a_worker,
        lambda: lose(names.sessions, "frozen"),
        lambda: replace_a_worker(stop),
        lose_every_broker,
    ]
    survivor, others = start(), [start()]
    with BulkLedger(shop, EVENTS, stages=len(faults) + 1) as ledger:
        ledger.next_stage()
        ledger.wait_for_progress()
        threads, descriptors = footprint(survivor)
        for fault in faults:
            ledger.next_stage()
            fault()
            ledger.wait_for_progress()
        repeats = ledger.settle()
    assert repeats == 0 or delivery == "at-least-once"
    eventually(survivor.is_ready)
    after = footprint(survivor)
    print(f"threads {threads:g} to {after[0]:g}, descriptors {descriptors:g} to {after[1]:g}")
    # Each of its five clients may since have met a broker or two that it had no need of before.
    assert after[0] <= threads + 1
    assert after[1] <= descriptors + 10
