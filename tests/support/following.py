"""A worker's follower, without the seconds that a worker process takes to start."""

from contextlib import contextmanager
from threading import Event

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.settings import Settings
from assort_stream.transport.registry import decoder_for
from assort_stream.worker.follower import Follower
from assort_stream.worker.replica import Replica
from tests.support.shop import eventually


class CountingReplica(Replica):
    applied = 0

    def apply(self, record):
        self.applied += 1
        super().apply(record)


@contextmanager
def following(shop, **given):
    """Gives the follower and its replica, once current. Like a worker, it leaves a checkpoint."""
    settings, stop = Settings.load(**dict(shop.settings) | given), Event()
    replica = CountingReplica(shop.cache, Vocabulary(), decoder_for(settings))
    follower = Follower(settings, replica, stop)
    follower.start()
    try:
        eventually(lambda: follower.stale_reason is None or not follower.is_alive(), 120)
        assert follower.is_alive()
        yield follower, replica
    finally:
        stop.set()
        follower.join(120)


def leave_a_checkpoint(shop):
    with following(shop):
        pass
    assert (shop.cache / "checkpoint").exists()
