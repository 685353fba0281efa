"""The worker's models, with their watching thread, while Redis moves or evicts under them."""

import signal
from threading import Event, Thread

import pytest

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import Unavailable
from assort_stream.messages.records import encode_record
from assort_stream.messages.sessions import Session
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore
from assort_stream.store.source import Models
from tests.store.redis_servers import wait_for_replication
from tests.support.shop import eventually

pytestmark = pytest.mark.servers

CUSTOMERS = [f"c{number}" for number in range(12)]  # enough to reach every node of a cluster
FAULTS = [
    pytest.param(signal.SIGKILL, id="killed"),
    pytest.param(signal.SIGSTOP, id="frozen", marks=pytest.mark.soak),
]


def settings_for(*hosts, login="", database="", **others):
    return Connection.load(redis_url=f"redis://{login}{','.join(hosts)}{database}", **others)


def write(store, v0):
    records = [{"type": "segment", "id": name, "v0": 1} for name in ("default", "young")]
    records += [{"type": "customer", "id": name, "v0": v0} for name in CUSTOMERS]
    store.write(map(encode_record, records))
    return store


def once_available(call):
    def attempt():
        try:
            return call()
        except Unavailable:
            return None

    return eventually(attempt)


@pytest.fixture
def watched(start):
    def make(settings, refresh_seconds=10):
        store = once_available(lambda: ModelStore.open(settings, timeout=2))
        models, stop = Models(store, Vocabulary(), 1 << 20), Event()
        (thread := Thread(target=models.watch, args=(stop, refresh_seconds))).start()
        start.stack.callback(lambda: (stop.set(), thread.join()))
        return models

    return make


def serves(models, v0):
    sessions = [Session(session_id="s", customer_id=name, segment="young") for name in CUSTOMERS]
    return all(m and not m.degraded and m.customer.v0 == v0 for m in models.for_sessions(sessions))


@pytest.mark.parametrize("fault", FAULTS)
def test_sentinels_lead_to_the_new_primary(start, watched, fault):
    primary = start.one(password="data-pw")
    replica = start.one("--replicaof", *primary.address.split(":"), password="data-pw")
    wait_for_replication(replica)
    gone, sentinel = start.one(), start.sentinel("shop", primary, "data-pw", "sentinel-pw")
    gone.kill()
    login = {"login": ":data-pw@", "database": "/3", "redis_sentinel_master": "shop"}
    settings = settings_for(
        gone.address, sentinel.address, **login, redis_sentinel_password="sentinel-pw"
    )
    writer = write(ModelStore.open(settings, timeout=2), v0=2)
    assert "db3" in primary.client.info("keyspace")
    models = watched(settings)
    eventually(lambda: serves(models, v0=2))
    eventually(lambda: sentinel.client.sentinel_slaves("shop"))

    primary.program.process.send_signal(fault)
    once_available(lambda: write(writer, v0=3))
    eventually(lambda: serves(models, v0=3))
    assert replica.client.info("replication")["role"] == "master"

    with pytest.raises(Unavailable, match="set ASSORT_REDIS_SENTINEL_MASTER"):
        ModelStore.open(settings_for(sentinel.address, login=":sentinel-pw@"))
    with pytest.raises(Unavailable, match="no Sentinel names a primary 'shop'") as raised:
        ModelStore.open(settings_for(sentinel.address, **login, redis_sentinel_password="bad-pw"))
    assert "password" in str(raised.value)
    assert "-pw" not in str(raised.value)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_cluster_fails_over_even_from_the_only_node_in_the_url(start, watched, fault):
    first, second, _, replica = start.cluster(replicas=1)
    only_first = settings_for(first.address, redis_cluster=True)
    writer, models = write(ModelStore.open(only_first, timeout=2), v0=2), watched(only_first)
    eventually(lambda: serves(models, v0=2))

    first.program.process.send_signal(fault)
    once_available(lambda: write(writer, v0=3))
    eventually(lambda: serves(models, v0=3))
    assert replica.client.info("replication")["role"] == "master"

    newcomer = watched(settings_for(first.address, second.address, redis_cluster=True))
    eventually(lambda: serves(newcomer, v0=3))


def test_a_cluster_comes_back_at_new_addresses_behind_the_same_url(start, watched):
    def cluster_behind(port):
        """The URL's node holds no slots, so like a service's name it is not an announced node."""
        nodes = start.cluster(seed_port=port)
        settings = settings_for(nodes[-1].address, redis_cluster=True)
        return nodes, settings

    nodes, settings = cluster_behind(0)
    write(ModelStore.open(settings), v0=2)
    models = watched(settings)
    eventually(lambda: serves(models, v0=2))
    for node in nodes:
        node.kill()
    eventually(lambda: models.outage)
    cluster_behind(nodes[-1].port)
    write(ModelStore.open(settings), v0=3)
    eventually(lambda: serves(models, v0=3))


@pytest.mark.parametrize("rule", ["+touch", "-touch"])
def test_lru_evicts_idle_customers_and_not_the_segments_in_use(start, watched, rule):
    server = start.one("--maxmemory-policy", "allkeys-lru", "--maxmemory-samples", 64)
    client, settings = server.client, settings_for(server.address)
    client.execute_command("ACL SETUSER", "default", rule)
    store = write(ModelStore.open(settings), v0=2)
    models = watched(settings, refresh_seconds=0.1)
    eventually(lambda: serves(models, v0=2))

    def seconds_idle(kind, name):
        return client.object("idletime", store.key(kind, name))

    store.write(("customer", f"bulk{number}", bytes(10_000)) for number in range(500))
    # Redis counts idleness in whole seconds.
    eventually(lambda: seconds_idle("customer", "bulk499") > seconds_idle("segment", "young") + 1)
    client.config_set("maxmemory", client.info("memory")["used_memory"] - 2_000_000)
    eventually(lambda: client.info("stats")["evicted_keys"] > 100)
    assert client.exists(store.key("segment", "default"), store.key("segment", "young")) == 2
