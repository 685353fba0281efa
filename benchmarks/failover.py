"""With one of three brokers lost: how long a worker takes to start, and how long it pauses."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, Thread
from time import monotonic, sleep, time
from typing import Any

import msgpack
from confluent_kafka import Producer
from kafka.protocol.admin import ElectionType

from assort_stream import Client
from assort_stream.local.servers import HOST, Program, free_port, is_listening, start_valkey
from assort_stream.local.worker import WorkerProgram
from assort_stream.settings import Connection
from assort_stream.transport import connect, topics
from benchmarks import report
from tests.support.cluster import QUICK_FAILOVER, KafkaCluster

_GUARANTEES = ("at-least-once", "exactly-once")
_PARTITIONS, _TICK_SECONDS, _STEADY_SECONDS, _PATIENCE_SECONDS = 3, 0.1, 2, 120
_STAMPED = {"log.message.timestamp.type": "LogAppendTime"}


class Lane:
    """One program's own topics, with a steady trickle of events in every partition."""

    def __init__(self, cluster: KafkaCluster, redis_url: str, prefix: str) -> None:
        given = {"kafka_bootstrap": cluster.bootstrap, "redis_url": redis_url, "prefix": prefix}
        self.settings = Connection.load(**given, connect_timeout=_PATIENCE_SECONDS)
        self.variables = {f"ASSORT_{name.upper()}": value for name, value in given.items()}
        topics.create(self.settings, _PARTITIONS, None)
        with Client(**given) as client:
            client.publish([{"type": "item", "id": "a", "price": 1}])
            client.write_models(
                [{"type": "segment", "id": "default", "v0": 1, "weights": {"a": 1}}]
            )

    def delays(self) -> dict[float, float]:
        """For each event answered, by when it was made: the seconds until its answer was stored."""
        delays: dict[float, float] = {}
        for record in topics.read_all(self.settings, self.settings.assortments):
            made_at = float(msgpack.unpackb(record.value)["event_id"])
            delays.setdefault(made_at, record.timestamp / 1000 - made_at)
        return delays


def run(quick: bool) -> str:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        properties = {**_STAMPED, **(QUICK_FAILOVER if quick else {})}
        cluster = stack.enter_context(KafkaCluster(folder, properties))
        redis = stack.enter_context(start_valkey(folder, port := free_port()))
        redis.wait_until(lambda: is_listening(port))
        lanes = {
            (program, delivery): Lane(cluster, f"redis://{HOST}:{port}", f"{program}-{delivery}")
            for program in ("worker", "librdkafka")
            for delivery in _GUARANTEES
        }
        spare = Lane(cluster, f"redis://{HOST}:{port}", "starter")
        for (program, delivery), lane in lanes.items():
            stack.enter_context(_started(program, delivery, lane, folder))
        made = stack.enter_context(_trickle(cluster, list(lanes.values())))
        pauses, starts = [], []
        for fault in ("killed", "frozen"):
            _wait_for_answers(lanes, made)
            _elect_preferred_leaders(spare.settings)
            sleep(_STEADY_SECONDS)
            _wait_for_answers(lanes, made)
            since = time()
            with cluster.without(cluster.leader_of("__transaction_state"), fault):
                sleep(_STEADY_SECONDS)
                _wait_for_answers(lanes, made)
                worst = {
                    name: max(delay for at, delay in lane.delays().items() if at > since - 1)
                    for name, lane in lanes.items()
                }
            for delivery in _GUARANTEES:
                ours, theirs = worst["worker", delivery], worst["librdkafka", delivery]
                figures = [f"{ours:.1f} s", f"{theirs:.1f} s", report.times(ours / theirs)]
                pauses.append([fault, delivery, *figures])
            with cluster.without(cluster.leader_of(spare.settings.updates), fault):
                began = monotonic()
                with _started("worker", "exactly-once", spare, folder):
                    starts.append(f"{monotonic() - began:.1f} s if it is {fault}")
    table = report.table(["One broker", "Guarantee", "Worker", "librdkafka", "Ratio"], pauses, 2)
    return (
        f"{table}\n\nEach figure is the longest wait of any event, with all four programs running "
        "through the same fault. A worker that is started just as the leader of the updates topic "
        f"is lost is ready after {', and '.join(starts)}."
    )


@contextmanager
def _started(program: str, delivery: str, lane: Lane, folder: Path) -> Iterator[None]:
    log = folder / f"{lane.settings.prefix}.log"
    variables = lane.variables | {"ASSORT_DELIVERY": delivery, "ASSORT_DATA_DIR": str(folder)}
    if program == "worker":
        with WorkerProgram(log, variables) as worker:
            worker.wait_until(worker.is_ready, _PATIENCE_SECONDS)
            yield
    else:
        with Program([sys.executable, "-m", "benchmarks.librdkafka_relay"], log, variables):
            yield


@contextmanager
def _trickle(cluster: KafkaCluster, lanes: list[Lane]) -> Iterator[list[float]]:
    """Gives the times at which the events were made, which are also their ids."""
    options: dict[str, Any] = {"bootstrap.servers": cluster.bootstrap, "log_level": 0}
    options |= {"topic.metadata.refresh.interval.ms": 250, "enable.idempotence": True}
    producer, stop = Producer(options), Event()
    made: list[float] = []

    def send() -> None:
        while not stop.wait(_TICK_SECONDS):
            event = msgpack.packb({"event_id": repr(now := time()), "session_id": f"s{len(made)}"})
            for lane in lanes:
                key, partition = b"s%d" % len(made), len(made) % _PARTITIONS
                producer.produce(lane.settings.sessions, event, key, partition)
            made.append(now)
            producer.poll(0)

    (thread := Thread(target=send)).start()
    try:
        sleep(1)
        yield made
    finally:
        stop.set()
        thread.join()
        producer.flush(10)


def _wait_for_answers(lanes: dict[tuple[str, str], Lane], made: list[float]) -> None:
    wanted, deadline = set(made), monotonic() + _PATIENCE_SECONDS
    for name, lane in lanes.items():
        while not wanted <= lane.delays().keys():
            if monotonic() > deadline:
                raise AssertionError(f"{name} did not answer every event")
            sleep(1)


def _elect_preferred_leaders(settings: Connection) -> None:
    """A broker that has come back leads nothing until then."""
    with connect.admin(settings) as admin:
        admin.elect_leaders(ElectionType.PREFERRED, raise_errors=False)
