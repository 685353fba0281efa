import pytest
import redis

from assort_stream.errors import BadInput, Unavailable
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore

pytestmark = pytest.mark.servers


def open_store(address, **settings):
    return ModelStore.open(Connection.load(redis_url=f"redis://{address}", **settings))


def check_that_other_types_are_told_from_missing_keys(store, client):
    store.write([("customer", "ann", b"a"), ("segment", "young", b"y"), ("customer", "nil", b"")])
    client.hset("assort:mnl:customer:hashed", "v0", 1)
    wanted = {"customer": ["ann", "hashed", "nobody", "ann", "nil"], "segment": ["young"]}
    ann, hashed, *others = store.read(wanted)
    assert isinstance(hashed, BadInput)
    assert [ann, *others] == [b"a", None, b"a", b"", b"y"]


def test_a_key_of_another_type_is_bad_input_even_for_a_user_with_few_commands(start):
    server = start.one()
    commands = ["+get", "+mget", "+strlen", "+exists", "+set"]
    server.client.execute_command("ACL SETUSER", "shop", "on", ">pw", "~assort:*", *commands)
    store = open_store(f"shop:pw@{server.address}")
    check_that_other_types_are_told_from_missing_keys(store, server.client)
    server.client.config_resetstat()
    assert store.read({"customer": ["ann", "nobody", "ann"]}) == [b"a", None, b"a"]
    calls = {name: stats["calls"] for name, stats in server.client.info("commandstats").items()}
    assert calls == {"cmdstat_config|resetstat": 1, "cmdstat_mget": 1, "cmdstat_exists": 1}


def test_a_key_of_another_type_is_bad_input_on_a_cluster(start):
    node, *_ = start.cluster()
    store = open_store(node.address, redis_cluster=True)
    check_that_other_types_are_told_from_missing_keys(
        store, redis.RedisCluster.from_url(f"redis://{node.address}")
    )


@pytest.mark.parametrize(
    ("url", "settings", "cause"),
    [
        ("redis://:s3cret@one,two", {}, "several hosts"),
        ("redis://:s3cret/x@localhost", {}, "percent-encoded"),
        ("redis://:12,s3cret#@localhost", {}, "percent-encoded"),
        ("redis://:s3cret@[::1", {}, "must look like"),
        ("s3cret", {}, "must look like"),
        ("redis://localhost?password=s3cret&db=x", {}, "option in the Redis URL"),
        ("redis://localhost", {"redis_cluster": True, "redis_sentinel_master": "m"}, "not both"),
    ],
)
def test_a_wrong_url_is_refused_without_being_quoted(url, settings, cause):
    with pytest.raises(BadInput, match=cause) as raised:
        ModelStore.open(Connection.load(redis_url=url, **settings))
    assert "s3cret" not in str(raised.value)


def test_a_server_that_quotes_the_login_does_not_put_the_password_in_the_error(start):
    server = start.one("--rename-command", "HELLO", "", "--rename-command", "AUTH", "")
    for address in (f"shop:s3cret@{server.address}", f"{server.address}?password=s3cret"):
        with pytest.raises(Unavailable, match="unknown command") as raised:
            open_store(address)
        assert "s3cret" not in str(raised.value)
