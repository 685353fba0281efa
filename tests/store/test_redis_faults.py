import signal

import pytest
import redis

from assort_stream.local.servers import HOST, free_port, is_listening, start_valkey
from tests.support.shop import WEIGHTS, eventually, logged, unpack

PERSONAL = {"model": "customer", "degraded": False, "assortment_id": "basics"}
FALLBACK = {"model": "segment", "degraded": True, "assortment_id": "party"}
ANN = {"customer_id": "ann", "segment": "young"}


@pytest.fixture
def valkey(open_shop, tmp_path):
    """Starts a server of the test's own, always on the same port."""
    port = free_port()

    def start():
        start.program = open_shop.stack.enter_context(start_valkey(tmp_path, port))
        start.program.wait_until(lambda: is_listening(port))

    start.url = f"redis://{HOST}:{port}"
    start()
    return start


def write_models(shop):
    shop.model("segment", "default", v0=1, weights=WEIGHTS)
    shop.model("segment", "young", v0=2, weights=WEIGHTS)
    shop.model("item", "milk", weights={"bread": 50, "wine": 0})
    shop.model("customer", "ann", weights={"cheese": 0, "wine": 0})


@pytest.fixture
def shop(open_shop, valkey):
    shop = open_shop(redis_url=valkey.url).fill()
    write_models(shop)
    return shop


def test_redis_dies_and_comes_back_empty(shop, valkey):
    worker = shop.worker()
    shop.until(PERSONAL, **ANN)
    valkey.program.process.kill()
    valkey.program.process.wait()
    assert shop.ask(**ANN).items() >= FALLBACK.items()
    assert shop.ask(segment="young", viewed=["milk"]).items() >= FALLBACK.items()
    assert worker.is_ready()
    assert worker.metric("assort_redis_up") == 0
    valkey()
    eventually(lambda: worker.metric("assort_redis_up") == 1)
    assert shop.ask(**ANN).items() >= FALLBACK.items()
    write_models(shop)
    shop.until(PERSONAL, **ANN)


def test_a_slow_redis_costs_one_timeout_not_one_a_batch(shop, valkey):
    worker = shop.worker("--redis-timeout", 1)
    shop.until(PERSONAL, **ANN)
    valkey.program.process.send_signal(signal.SIGSTOP)
    for _ in range(10):
        assert shop.ask(**ANN).items() >= FALLBACK.items()
    valkey.program.process.send_signal(signal.SIGCONT)
    eventually(lambda: worker.metric("assort_redis_up") == 1)
    assert shop.redis.info("commandstats")["cmdstat_mget"]["calls"] <= 2
    shop.until(PERSONAL, **ANN)


def test_corrupt_records_degrade_and_rewritten_ones_are_picked_up(shop):
    worker = shop.worker("--model-refresh-seconds", 0.1)
    shop.until(PERSONAL, **ANN)
    shop.model("customer", "ann", v0=0)
    assert shop.ask(**ANN).items() >= FALLBACK.items()
    assert logged(worker, "corrupt customer record")[0]["customer"] == "ann"
    shop.redis.set(f"{shop.prefix}:mnl:segment:young", b"\xc1")
    shop.until(FALLBACK, segment="young")  # from its last good state
    shop.redis.hset(f"{shop.prefix}:mnl:segment:hashed", "v0", 1)
    assert shop.ask(segment="hashed").items() >= {"model": "default", "degraded": True}.items()
    shop.model("segment", "young", v0=1, weights={"milk": 1})
    shop.until({"assortment_id": "basics", "degraded": False}, segment="young")
    shop.redis.delete(f"{shop.prefix}:mnl:segment:young")
    shop.until({"model": "default", "degraded": False}, segment="young")


def test_unchanged_segments_are_not_read_again(shop):
    def calls(command):
        return shop.redis.info("commandstats").get(f"cmdstat_{command}", {"calls": 0})["calls"]

    def gets_after_three_checks():
        before = calls("exec")
        eventually(lambda: calls("exec") >= before + 3)
        return calls("get")

    shop.worker("--model-refresh-seconds", 0.1)
    shop.ask(segment="young")
    assert gets_after_three_checks() == gets_after_three_checks()
    shop.model("segment", "young", v0=1, weights={"milk": 1})
    shop.until({"assortment_id": "basics"}, segment="young")


def test_with_no_model_at_all_the_worker_pauses_and_commits_nothing(shop):
    shop.redis.flushall()
    shop.send({"session_id": "s", "event_id": "waiting"}).get(30)
    worker = shop.worker(ready=False)
    assert "segment:default" in eventually(lambda: logged(worker, "paused"), 180)[0]["cause"]
    eventually(lambda: worker.metric('assort_stage_seconds_count{stage="models"}') > 2)
    status, why = worker.get("/readyz")
    assert (status, "no usable model" in why) == (503, True)
    assert worker.get("/healthz")[0] == 200
    assert (shop.committed(), shop.results(), shop.dead_letters()) == (0, [], [])
    write_models(shop)
    assert unpack(shop.result_of("waiting"))["status"] == "ok"
    eventually(worker.is_ready)


def test_one_event_without_a_model_does_not_hold_up_the_others(shop):
    shop.redis.delete(f"{shop.prefix}:mnl:segment:default")
    shop.worker()
    shop.send({"session_id": "guest"})
    assert shop.ask(segment="young")["status"] == "ok"
    assert b"no model" in dict(eventually(shop.dead_letters)[0].headers)["error"]


def test_segments_are_cached_within_the_memory_bound(shop):
    for number in range(30):
        shop.model("segment", number, v0=1, weights=WEIGHTS | {f"x{i}": 1 for i in range(1000)})
    worker = shop.worker("--model-cache-mb", 1)
    assert {shop.ask(segment=number)["model"] for number in [*range(30), 0]} == {"segment"}
    assert 2**19 < worker.metric("assort_model_cache_bytes") <= 2**20


def test_a_redis_cluster(open_shop, tmp_path):
    nodes = []
    for number in range(3):
        port, bus, folder = free_port(), free_port(), tmp_path / f"node{number}"
        folder.mkdir()
        node = start_valkey(folder, port, "--cluster-enabled", "yes", "--cluster-port", bus)
        open_shop.stack.enter_context(node).wait_until(lambda port=port: is_listening(port))
        client = redis.Redis(HOST, port)
        slots = number * 5462, min(number * 5462 + 5461, 16383)
        client.execute_command("CLUSTER ADDSLOTSRANGE", *slots)
        for other in nodes:
            other.execute_command("CLUSTER MEET", HOST, port, bus)
        nodes.append(client)
    eventually(lambda: all(n.cluster("INFO")["cluster_state"] == "ok" for n in nodes))
    shop = open_shop(redis_url=f"redis://{HOST}:{port}")
    shop.redis = redis.RedisCluster(HOST, port)
    for number in range(40):
        shop.model("customer", number, v0=number + 1)
    assert "ASSORT_REDIS_CLUSTER" in shop.fill().run("worker", status=1).stderr
    for number in range(40):
        shop.send({"session_id": "s", "customer_id": number})
    shop.worker("--redis-cluster")
    eventually(lambda: len(shop.results()) == 40)
    for answer in map(unpack, shop.results()):
        assert answer["expected_revenue"] == pytest.approx(2.4 / (int(answer["customer_id"]) + 1.3))
    assert all(node.dbsize() for node in nodes)
