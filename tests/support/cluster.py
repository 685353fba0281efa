"""Three Apache Kafka brokers on loopback, each also a controller."""

import signal
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from assort_stream.errors import Unavailable
from assort_stream.local.servers import free_port
from assort_stream.settings import Connection
from assort_stream.transport import connect
from tests.support.apache_kafka import ApacheKafka, Quorum

_REPLICATED = {
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
}
# A lost broker is noticed after 4 s, where Kafka's default is 9 s.
QUICK_FAILOVER = {
    "broker.session.timeout.ms": 4_000,
    "broker.heartbeat.interval.ms": 500,
    "request.timeout.ms": 5_000,  # how long a broker waits for a controller that is frozen
}


class KafkaCluster:
    def __init__(self, folder: Path, properties: Mapping[str, object] | None = None) -> None:
        quorum = Quorum({node: free_port() for node in (1, 2, 3)})

        def make(node: int) -> ApacheKafka:
            (own := folder / f"broker-{node}").mkdir()
            given = {**_REPLICATED, **(properties or {})}
            return ApacheKafka(own, properties=given, quorum=quorum, node=node)

        with ThreadPoolExecutor() as pool:
            self.brokers = dict(zip(quorum.ports, pool.map(make, quorum.ports), strict=True))
        self.bootstrap = ",".join(broker.bootstrap for broker in self.brokers.values())
        self._settings = Connection.load(kafka_bootstrap=self.bootstrap, connect_timeout=120)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for broker in self.brokers.values():
                broker.launch()  # none listens until a majority is up
                stack.callback(broker.kill)
            self.wait_until_whole()
            self._closing = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def partitions(self, topic: str | None = None) -> list[dict[str, Any]]:
        with connect.admin(self._settings) as admin:
            return [p for t in admin.describe_topics(topic and [topic]) for p in t["partitions"]]

    def leader_of(self, topic: str) -> int:
        """The broker that leads the topic's first partition."""
        return int(min(self.partitions(topic), key=lambda p: p["partition_index"])["leader_id"])

    def wait_until_whole(self) -> None:
        """Until all three brokers are known to each other, and every replica is in sync."""
        for broker in self.brokers.values():
            broker.wait_until_listening()
            one = self._settings.model_copy(update={"kafka_bootstrap": broker.bootstrap})
            broker.program.wait_until(lambda one=one: _is_whole(one), 180)  # type: ignore[misc]

    @contextmanager
    def without(self, node: int, fault: str) -> Iterator[None]:
        """The broker is "killed" or "frozen" for the `with` block, and then brought back."""
        broker = self.brokers[node]
        broker.kill() if fault == "killed" else broker.program.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            if fault == "killed":
                broker.launch()
            else:
                broker.program.process.send_signal(signal.SIGCONT)
        self.wait_until_whole()


def _is_whole(settings: Connection) -> bool:
    try:
        with connect.admin(settings) as admin, connect.kafka_faults("describe the topics"):
            partitions = [p for topic in admin.describe_topics() for p in topic["partitions"]]
            in_sync = all(len(p["isr_nodes"]) == len(p["replica_nodes"]) for p in partitions)
            return in_sync and len(admin._manager.cluster.brokers()) == 3
    except Unavailable:
        return False
