"""The learner's tables are bounded, and a full Redis can be freed."""

import json

import pytest
import redis

from assort_stream.store.keys import LearnedKeys
from tests.learner.bench import SHELF, Bench, split
from tests.store.redis_servers import RedisServers
from tests.support.shop import eventually, logged


def test_what_exceeds_the_limit_is_given_up_counted_and_reported(shop):
    bench, keys = Bench(shop, SHELF | {"learn": {}}, split()), LearnedKeys(shop.prefix)
    learner = bench.learner(ASSORT_LEARNER_MAX_ENTRIES="20")
    for n in range(20):
        bench.visit(1, f"s{n}", n % 2)
    eventually(lambda: bench.arms() == [(10, 0)] * 2, 180)
    for n in range(30):
        bench.order(5, f"o{n}", f"s{n % 20}", "milk")
        bench.visit(1, f"more{n}", 0)
    eventually(lambda: learner.metric("assort_learner_given_up_total") >= 40)
    results = bench.results()
    assert (results["orders_given_up"], results["answers_given_up"]) == (10, 30)
    assert sum(arm["orders"] for arm in results["arms"]) == 20
    assert "10 order(s) and 30 answer(s) were given up" in results["verdict"][-1]
    for n in range(40):
        bench.order(40, f"late{n}", f"waiting{n}")
    eventually(lambda: learner.metric('assort_learner_given_up_total{outcome="session"}') == 40)
    assert shop.redis.hlen(keys.sessions) == 20
    eventually(lambda: shop.redis.zcard(keys.orders) == 20)


def test_a_full_redis_is_trimmed_loses_nothing_and_is_freed_by_our_commands(
    open_shop, tmp_path, monkeypatch, capsys
):
    def fill_up():
        server.client.config_set("maxmemory", 1)
        with pytest.raises(redis.OutOfMemoryError):
            server.client.set("one", "more")

    (folder := tmp_path / "servers").mkdir()
    server = RedisServers(open_shop.stack, folder).one("--maxmemory-policy", "noeviction")
    shop = open_shop(redis_url=f"redis://{server.address}")
    bench, keys = Bench(shop, SHELF | {"learn": {}}, split()), LearnedKeys(shop.prefix)
    run, learner = bench.commands(monkeypatch, capsys), bench.learner()
    bench.visit(1, "a", 0), bench.order(2, "o1", "a")
    eventually(lambda: bench.arms() == [(1, 24), (0, 0)], 180)
    learner.process.terminate(), learner.process.wait(60)
    shop.redis.zadd(keys.orders, {"last month": bench.start - 30 * 86_400})

    fill_up()
    learner = bench.learner()
    bench.visit(3, "b", 1), bench.order(4, "o2", "b")
    eventually(lambda: learner.metric("assort_learner_redis_full"), 180)
    eventually(lambda: shop.redis.zscore(keys.orders, "last month") is None)
    assert learner.is_ready() and logged(learner, "Redis is full")
    server.client.config_set("maxmemory", 0)
    eventually(lambda: bench.arms() == [(1, 24), (1, 24)])
    eventually(lambda: not learner.metric("assort_learner_redis_full"))

    fill_up()
    parts = json.loads(run("learned", "memory", "--json"))
    assert len(parts) >= 3
    for part in parts:
        run(*part["freed_by"].split()[1:])
    assert json.loads(run("learned", "memory", "--json")) == []
    assert bench.arms() == [(0, 0), (0, 0)]
