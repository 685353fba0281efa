"""Three brokers, one of them dead or frozen. benchmarks/failover.py times what is checked here."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from assort_stream.errors import Unavailable
from assort_stream.settings import Settings
from assort_stream.transport import connect, topics
from assort_stream.transport.delivery import open_channel
from tests.support.cluster import QUICK_FAILOVER, KafkaCluster
from tests.support.servers import missing
from tests.support.shop import eventually

pytestmark = pytest.mark.xdist_group("cluster")

# Longer than any wait here, so that a client which sat out a timeout would fail the test.
NO_TIMEOUTS = {
    "request_timeout_ms": 170_000,
    "delivery_timeout_ms": 400_000,
    "transaction_timeout_ms": 400_000,
    "session_timeout_ms": 160_000,
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    try:
        made = KafkaCluster(tmp_path_factory.mktemp("cluster"), QUICK_FAILOVER)
    except Unavailable as error:
        missing(str(error))
    with made:
        yield made


def patient(shop, **given):
    given["kafka_options"] = json.dumps(NO_TIMEOUTS)
    return Settings.load(**dict(shop.settings) | given)


def relay(shop, channel, events):
    """Send events to every partition, and pass them on through the channel."""
    for number in range(events):
        shop.send(b"event", None, partition=number % 4)
    while events > 0:
        batch = eventually(channel.poll, 120)
        records = [record for held in batch.values() for record in held]
        keys = [b"%d:%d" % (record.partition, record.offset) for record in records]
        channel.deliver(batch, [(shop.settings.assortments, key, b"", []) for key in keys])
        events -= len(records)


def test_topics_are_replicated_by_default(cluster, open_shop):
    shop = open_shop(cluster.bootstrap, replicas=None)
    for name in shop.settings.topics:
        assert {len(p["replica_nodes"]) for p in cluster.partitions(name)} == {3}
        assert shop.configs(name)["min.insync.replicas"] == "2"
    pair = open_shop(cluster.bootstrap, replicas=2)
    assert pair.configs(pair.settings.updates)["min.insync.replicas"] == "1"


def test_clients_start_past_a_frozen_broker(cluster, open_shop):
    shop = open_shop(cluster.bootstrap, replicas=None)
    settings = patient(shop)
    with cluster.without(1, "frozen"), ThreadPoolExecutor(12) as pool:
        found = pool.map(lambda _: topics.require(settings, settings.sessions), range(12))
        assert {len(topic.partitions) for (topic,) in found} == {4}
        late = open_shop(cluster.bootstrap, replicas=None)
        assert len(cluster.partitions(late.settings.updates)[0]["replica_nodes"]) == 3


@pytest.mark.parametrize("fault", ["frozen", "killed"])
def test_delivery_goes_on_without_waiting_out_a_timeout(cluster, open_shop, monkeypatch, fault):
    monkeypatch.setattr(connect, "DELIVERY_SECONDS", 120)
    shops, channels = [], []
    for delivery in ("at-least-once", "exactly-once"):
        shops.append(shop := open_shop(cluster.bootstrap, replicas=None))
        settings = patient(shop, delivery=delivery)
        shop.producer = shop.stack.enter_context(connect.producer(settings))
        channels.append(shop.stack.enter_context(open_channel(settings, shop.prefix, 1 << 20)))
        relay(shop, channels[-1], 40)
    with cluster.without(cluster.leader_of("__transaction_state"), fault):
        for shop, channel in zip(shops[::-1], channels[::-1], strict=True):
            relay(shop, channel, 40)
    for shop in shops:
        eventually(lambda shop=shop: len(shop.results()) >= 80)
        assert len({record.key for record in shop.results()}) == len(shop.results()) == 80
