"""The client while Kafka is slow, away or refusing, and across a fork."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from threading import Event
from time import sleep

import pytest

from assort_stream import BadInput, Client, Unavailable
from assort_stream.local.servers import HOST, free_port
from assort_stream.transport import topics
from tests.support.shop import Reader, Shop, eventually, unpack

pytestmark = pytest.mark.xdist_group("client")

FORKING = """
import json, os, sys
from assort_stream import Client

with Client(**json.loads(sys.argv[1])) as client:
    print("parent", client.ask("s", timeout=60).status, flush=True)
    if child := os.fork():
        os.waitpid(child, 0)
    client.publish([{"type": "item", "id": "nuts", "price": 1}])
    print("parent" if child else "child", client.ask("s", timeout=60).status, flush=True)
"""


@pytest.fixture(scope="module")
def served(servers, tmp_path_factory):
    with ExitStack() as stack:
        shop = Shop(stack, tmp_path_factory.mktemp("shop"), servers.bootstrap, servers.redis_url)
        shop.fill().worker()
        yield shop


@pytest.fixture
def client(served):
    with Client(**dict(served.settings)) as client:
        yield client


@pytest.mark.parametrize("broker", ["down", "silent"])
def test_threads_give_up_at_their_own_timeout_and_not_the_connect_timeout(broker):
    with socket.create_server((HOST, 0)) as silent:
        port = silent.getsockname()[1] if broker == "silent" else free_port()
        pool = ThreadPoolExecutor(8)
        client = Client(kafka_bootstrap=f"{HOST}:{port}", connect_timeout=20)
        asks = [pool.submit(client.ask, "s", timeout=0.2) for _ in range(16)]
        errors = [ask.exception(60) for ask in asks]
        client.close()
    assert {type(error) for error in errors} == {Unavailable}
    # The attempt to connect, had it ended, would have given its own cause.
    assert {str(error) for error in errors} == {f"cannot connect to Kafka at {HOST}:{port} in time"}


def test_a_first_connection_keeps_to_the_timeout_and_goes_on_for_the_next_call(client, monkeypatch):
    released = Event()

    def held_up(*arguments, require=topics.require):
        released.wait()
        return require(*arguments)

    monkeypatch.setattr(topics, "require", held_up)
    seen = partial(client.report_seen, "s", event_id="e")
    try:
        for call in (partial(client.ask, "s"), client.connect, seen):
            with pytest.raises(Unavailable, match=r"cannot connect to Kafka .* in time"):
                call(timeout=2)
    finally:
        released.set()
    client.connect()
    assert client.ask("s", timeout=60).status == "ok"


def test_without_a_timeout_the_first_connection_does_not_use_up_the_default(client, monkeypatch):
    def slowly(*arguments, require=topics.require):
        sleep(5.5)
        return require(*arguments)

    monkeypatch.setattr(topics, "require", slowly)
    assert client.ask("s").status == "ok"


def test_a_refused_publish_does_not_spoil_later_calls(served, client, apache):
    served.configure(served.settings.updates, {"max.message.bytes": 2_000})
    large = {"type": "assortment", "id": "large", "items": list(range(2_000))}
    for round_ in range(2):
        with pytest.raises(Unavailable, match=r"max\.message\.bytes"):
            client.publish([large])
        client.publish([{"type": "item", "id": f"after-{round_}", "price": 1}])
        assert client.ask("s", timeout=60).status == "ok"
    updates = Reader(served, served.settings.updates)
    eventually(lambda: sum(record.key.startswith(b"item:after") for record in updates()) == 2)


def test_parent_and_child_both_work_after_a_fork(served):
    names = ("kafka_bootstrap", "prefix", "connect_timeout")
    settings = json.dumps({name: getattr(served.settings, name) for name in names})
    done = subprocess.run(
        [sys.executable, "-c", FORKING, settings], capture_output=True, text=True, timeout=240
    )
    assert done.stdout.splitlines() == ["parent ok", "child ok", "parent ok"], done.stderr
    assert "Traceback" not in done.stderr


def test_the_page_is_sent_and_an_empty_list_is_not_taken_for_none(served, client):
    page = {"cart": ["milk"], "viewed": [7], "require": ["bread"], "max_items": 2}
    assert set(client.ask("page", **page, timeout=60).items) == {"bread", "cheese"}
    assert client.ask("s", candidates=iter(["milk", "bread"]), timeout=60).assortment_id == "basics"
    assert client.ask("s", candidates=[], timeout=60).status == "empty"
    assert client.ask("s", categories=[], timeout=60).status == "empty"
    sessions = Reader(served, served.settings.sessions)
    (sent,) = eventually(lambda: [unpack(r) for r in sessions() if r.key == b"page"])
    assert sent.items() >= (page | {"viewed": ["7"]}).items()
    assert not {"candidates", "categories"} & sent.keys()


@pytest.mark.parametrize(
    "wrong",
    [
        *({name: "milk"} for name in ("exclude", "cart", "viewed", "candidates", "categories")),
        {"require": b"milk"},
        {"cart": 7},
        {"candidates": [1.5]},
        {"max_items": -1},
        {"include": "name"},
        {"where": ["brand"]},
        {"where": {"price": {"min": "low"}}},
        {"visitor_id": 1.5},
        {"timeout": float("nan")},
    ],
    ids=str,
)
def test_a_bad_value_is_refused_before_connecting(wrong):
    with pytest.raises(BadInput, match=next(iter(wrong))):
        Client(kafka_bootstrap=f"{HOST}:{free_port()}").ask("s", **wrong)
