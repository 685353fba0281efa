"""The follower thread in this process, on a real broker, so that it can be broken from inside."""

from threading import Event

import pytest

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.settings import Settings
from assort_stream.worker.follower import Follower
from assort_stream.worker.replica import Replica
from tests.support.shop import eventually


@pytest.fixture
def following(shop):
    given = dict(shop.settings) | {"max_catalog_staleness": 1.5}
    replica, stop = Replica(shop.fill().cache, Vocabulary()), Event()
    follower = Follower(Settings.load(**given), replica, stop)
    follower.start()
    eventually(lambda: follower.stale_reason is None)
    yield follower, replica
    stop.set()
    follower.join(30)


def test_a_dead_follower_fails_health(shop, following):
    follower, replica = following
    replica.apply = lambda record: 1 / 0
    shop.update({"type": "stock", "id": "milk", "in_stock": False})
    assert "died" in eventually(lambda: follower.failure)
    assert follower.stale_reason


def test_a_stalled_follower_fails_readiness_then_health_and_recovers(shop, following):
    follower, replica = following
    released = Event()
    replica.apply = lambda record: released.wait(120)
    shop.update({"type": "stock", "id": "milk", "in_stock": False})
    assert "stale" in eventually(lambda: follower.stale_reason)
    follower.patience = 0  # rather than wait, with a connect timeout fit for a busy machine
    assert "stalled" in eventually(lambda: follower.failure)
    follower.patience = 180
    released.set()
    eventually(lambda: follower.stale_reason is None and follower.failure is None)
