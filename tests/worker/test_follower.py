"""The follower thread in this process, on a real broker, so that it can be broken from inside."""

from threading import Event

import pytest
from kafka import TopicPartition

from assort_stream.transport import topics
from tests.support.following import following, leave_a_checkpoint
from tests.support.shop import eventually, logged


@pytest.fixture
def current(shop):
    with following(shop.fill(), max_catalog_staleness=1.5) as parts:
        yield parts


def test_a_dead_follower_fails_health(shop, current):
    follower, replica = current
    replica.apply = lambda record: 1 / 0
    shop.update({"type": "stock", "id": "milk", "in_stock": False})
    assert "died" in eventually(lambda: follower.failure)
    assert follower.stale_reason


def test_a_stalled_follower_fails_readiness_then_health_and_recovers(shop, current):
    follower, replica = current
    released = Event()
    replica.apply = lambda record: released.wait(120)
    shop.update({"type": "stock", "id": "milk", "in_stock": False})
    assert "stale" in eventually(lambda: follower.stale_reason)
    follower.patience = 0  # rather than wait, with a connect timeout fit for a busy machine
    assert "stalled" in eventually(lambda: follower.failure)
    follower.patience = 180
    released.set()
    eventually(lambda: follower.stale_reason is None and follower.failure is None)


def test_tombstones_that_are_kept_for_ever_do_not_force_a_replay(shop, apache, monkeypatch):
    """Apache Kafka does not take Redpanda's -1, so its answer is changed on the way."""
    monkeypatch.setattr(topics, "setting", lambda *_: -1)
    leave_a_checkpoint(shop.fill())
    with following(shop) as (_, replica):
        assert replica.applied == 0


def test_answers_are_degraded_if_the_topic_lost_records_before_they_were_read(shop, apache):
    name = shop.fill().settings.updates
    shop.configure(name, {"cleanup.policy": "delete"})
    with following(shop) as (witness, _):
        shop.admin.delete_records({TopicPartition(name, 0): 2})  # as retention would
        shop.update({"type": "placement", "id": "after"})
        eventually(lambda: "after" in witness.snapshot.engines)
        assert not witness.is_incomplete
    worker = shop.worker(ASSORT_DATA_DIR=str(shop.folder / "new"))
    assert shop.ask().items() >= {"assortment_id": "party", "degraded": True}.items()
    assert worker.metric("assort_catalog_incomplete") == 1
    assert logged(worker, "ASSORT_UPDATES_COMPLETE_FROM=2")
    eventually(lambda: logged(worker, "updates-not-compacted"))  # one of doctor's findings
    for complete_from, expected in ((0, True), (2, False)):  # now from the checkpoint
        with following(shop, updates_complete_from=complete_from) as (follower, _):
            assert follower.is_incomplete == expected
