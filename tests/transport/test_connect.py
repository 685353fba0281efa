"""What the clients made from the settings rely on in kafka-python."""

import socket
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest
from kafka import TopicPartition
from kafka.consumer import group

from assort_stream.errors import Unavailable
from assort_stream.local.servers import HOST
from assort_stream.settings import Connection
from assort_stream.transport import connect
from assort_stream.transport.network import Network
from tests.support.shop import eventually


def test_a_poll_with_no_fetch_under_way_only_dozes_and_retries_still_back_off(shop, monkeypatch):
    naps = []
    clock = SimpleNamespace(**vars(time) | {"sleep": naps.append})
    with connect.consumer(shop.settings) as consumer:
        monkeypatch.setattr(group, "time", clock)
        while not naps:
            consumer.poll(200)
        assert max(naps) == 0.005
        assert consumer._fetcher.config["retry_backoff_ms"] == 100


def footprint():
    """Of this process, less the threads that are not Kafka clients'."""
    names = [thread.name for thread in threading.enumerate()]
    threads = sum("kafka-io" in name or "network-thread" in name for name in names)
    return threads, psutil.Process().num_fds()


def is_level_with(before):
    return eventually(
        lambda: all(now <= then for now, then in zip(footprint(), before, strict=True)), 20
    )


@pytest.mark.parametrize("protocol", ["PLAINTEXT", "SSL"])
def test_a_client_that_cannot_connect_leaves_nothing_behind(protocol):
    with socket.create_server((HOST, 0)) as mute, socket.socket() as closed:
        closed.bind((HOST, 0))
        before = footprint()
        for server in (mute, closed):
            settings = Connection.load(
                kafka_bootstrap=f"{HOST}:{server.getsockname()[1]}",
                kafka_security_protocol=protocol,
                connect_timeout=0.1,
            )
            for make in (connect.admin, connect.consumer, connect.producer):
                with pytest.raises(Unavailable, match="cannot connect"):
                    make(settings)
        assert is_level_with(before)


def test_a_handshake_that_gets_no_answer_is_given_up():
    with socket.create_server((HOST, 0)) as mute:
        address = f"{HOST}:{mute.getsockname()[1]}"
        with closing(Network(bootstrap_servers=address, security_protocol="SSL")) as network:
            connection = network._manager.get_connection(
                "bootstrap-0", timeout_ms=100, refresh_metadata_on_err=False
            )
            network.poll(60_000, connection.init_future)
            assert connection.init_future.failed()


def test_a_producer_closed_with_records_unsent_leaves_nothing_behind(shop):
    before = footprint()
    producer = connect.producer(shop.settings)
    producer.partitions_for(shop.settings.sessions)
    producer._accumulator.muted.add(TopicPartition(shop.settings.sessions, 0))  # as if leaderless
    future = producer.send(shop.settings.sessions, b"unsent", partition=0)
    producer.close(0)
    assert is_level_with(before)
    assert future.failed()
