"""A consumer on a quiet topic, on Apache Kafka and through the embedded broker's relay."""

from contextlib import ExitStack
from time import monotonic

import pytest

from assort_stream.local.servers import HOST, Program, free_port, is_listening, start_noida
from assort_stream.processes import module_command
from assort_stream.transport import clients, connect, topics


@pytest.fixture(params=["shared", "embedded"])
def quiet_shop(request, open_shop, tmp_path):
    if request.param == "shared":
        request.getfixturevalue("apache")
        return open_shop()
    stack: ExitStack = open_shop.stack
    port, broker_port = free_port(), free_port()
    command = [*module_command("assort_stream.local.long_poll"), HOST, port, broker_port]
    stack.enter_context(start_noida(tmp_path, broker_port)).wait_until(
        lambda: is_listening(broker_port)
    )
    stack.enter_context(Program(command, tmp_path / "relay.log")).wait_until(
        lambda: is_listening(port)
    )
    return open_shop(f"{HOST}:{port}")


@pytest.fixture
def consumer(quiet_shop, monkeypatch):
    monkeypatch.setattr(clients, "_QUIET_SECONDS", 0)
    with connect.consumer(quiet_shop.settings) as consumer:
        (topic,) = topics.require(quiet_shop.settings, quiet_shop.settings.sessions)
        consumer.assign(topic.partitions)
        assert all(consumer.position(partition) == 0 for partition in topic.partitions)
        yield consumer


def test_it_fetches_a_few_times_a_second(consumer):
    fetches, create = [], consumer._usual_fetches
    consumer._usual_fetches = lambda: (fetches.extend((made := create()).values()), made)[1]
    started = monotonic()
    while len(fetches) < 6:
        assert not consumer.wait_for_records(100)
    assert len(fetches) <= 3 + 2.5 * (monotonic() - started)


def test_a_record_ends_the_wait_however_long_that_may_be(quiet_shop, consumer, monkeypatch):
    monkeypatch.setattr(clients, "_QUIET_FETCH_MS", 3_600_000)
    consumer._is_quiet = True
    assert not consumer.poll(500)
    assert consumer._fetcher.in_flight_fetches()
    quiet_shop.send(b"event").get(30)
    (records,) = consumer.poll(10_000).values()
    assert [record.value for record in records] == [b"event"]
