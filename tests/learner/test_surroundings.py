"""The learner on Sentinel, on Avro feedback, and beside a learner of release 0.2."""

from pathlib import Path

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from tests.learner.bench import LEARNING, SHELF, Bench, assignment, split
from tests.store.redis_servers import RedisServers, wait_for_replication
from tests.support.registry import Apicurio
from tests.support.releases import as_released
from tests.support.shop import eventually, stop

ROOT = Path(__file__).parents[2]


def traffic(bench, first, last):
    """Each visitor is in both an experiment and a learning placement, and every other one buys."""
    learning = {"placement": "shelf", "exposures": [0.1, 0.1, 0.8]}
    for n in range(first, last):
        at = bench.now()
        bench.answer(at, f"s{n}", learning=learning, experiments=[assignment(n // 2 % 2)])
        if n % 2:
            bench.order(at + 0.001, f"o{n}", f"s{n}")
    bench.shop.producer.flush()


def test_a_failover_under_sentinel_counts_nothing_twice(open_shop, tmp_path):
    (folder := tmp_path / "servers").mkdir()
    start = RedisServers(open_shop.stack, folder)
    primary = start.one(password="data")
    replica = start.one("--replicaof", *primary.address.split(":"), password="data")
    wait_for_replication(replica)
    sentinel = start.sentinel("shop", primary, "data", "watch")
    shop = open_shop(redis_url=f"redis://:data@{primary.address}")
    bench = Bench(shop, SHELF, split())
    learner = bench.learner(
        ASSORT_REDIS_URL=f"redis://:data@{sentinel.address}",
        ASSORT_REDIS_SENTINEL_MASTER="shop",
        ASSORT_REDIS_SENTINEL_PASSWORD="watch",
    )
    traffic(bench, 0, 100)
    eventually(lambda: bench.arms() == [(50, 600)] * 2, 180)
    eventually(lambda: sentinel.client.sentinel_slaves("shop"))
    primary.client.execute_command("WAIT", 1, 4_000)
    replica.client.config_set("masterauth", "wrong")  # so that it misses the last writes
    primary.client.client_kill_filter(_type="replica")
    traffic(bench, 100, 200)
    eventually(lambda: bench.arms() == [(100, 1_200)] * 2)
    primary.kill()
    traffic(bench, 200, 300)
    eventually(lambda: replica.client.info("replication")["role"] == "master", 120)
    shop.settings = type(shop.settings).load(
        **dict(shop.settings) | {"redis_url": f"redis://:data@{replica.address}"}
    )
    eventually(lambda: bench.arms() == [(150, 1_800)] * 2, 120)
    eventually(learner.is_ready)


def test_feedback_may_be_avro_in_the_shipped_schema(shop, tmp_path):
    registry, bench = shop.stack.enter_context(Apicurio(tmp_path)), Bench(shop, SHELF, split())
    client = SchemaRegistryClient({"url": registry.url, "timeout": 120})
    serialize = AvroSerializer(client, (ROOT / "schemas/avro/feedback.avsc").read_text())
    lines = [{"id": "wine", "quantity": 2.0}, {"id": "SALE", "price": -4.0}]
    bench.visit(45, "s", 1, visitor_id="v")
    for fields in (
        {"type": "purchase", "order_id": "o", "visitor_id": "v", "items": lines},
        {"type": "refund", "refund_id": "r", "order_id": "o", "amount": 5.0},
        {"type": "click", "session_id": "s", "event_id": "e", "item": "wine"},
    ):
        value = serialize(fields, SerializationContext(shop.settings.feedback, MessageField.VALUE))
        bench.send(shop.settings.feedback, 46, None, value)
    bench.learner(ASSORT_SCHEMA_REGISTRY_URL=registry.url)
    figures = "uncapped_revenue refunded click_rate"
    eventually(lambda: bench.arms(figures) == [(0, 0, None), (15, 5, 1)], 180)


def test_a_learner_of_0_2_runs_beside_this_one_and_leaves_its_results_to_it(shop, apache):
    def both_count(first):
        """More traffic, until each of the two has had its share."""
        before = [each.metric("assort_learner_visitors_total") for each in (old, new)]
        for last in range(first + 40, first + 40_000, 40):
            traffic(bench, last - 40, last)
            eventually(lambda last=last: bench.arms() == [(last // 2, 6 * last)] * 2, 120)
            now = [each.metric("assort_learner_visitors_total") for each in (old, new)]
            if all(a > b for a, b in zip(now, before, strict=True)):
                return last
        raise AssertionError("they never shared the work")

    bench = Bench(shop, LEARNING | {"learn": {"window_seconds": 3}}, split())
    old = bench.learner("old", **as_released("0.2"))
    traffic(bench, 0, 40)
    eventually(lambda: bench.arms() == [(20, 240)] * 2, 180)
    assert "redis_full" not in old.get("/metrics")[1], "this is not release 0.2"
    new = bench.learner("new")
    new.wait_until(new.is_ready, 180)
    last = both_count(40)
    stop(old)
    traffic(bench, last, last := last + 40)
    bench.refund("r", "o1", amount=4)  # of an order that only 0.2 has seen
    eventually(lambda: bench.arms() == [(last // 2, 6 * last - 4), (last // 2, 6 * last)], 120)
    bench.order(bench.now(), "last", "elsewhere")
    eventually(lambda: bench.counts() == (last, last // 2))
