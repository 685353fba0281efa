"""One run's own topics on a real broker, the load to put on them, and what came of it."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from random import Random
from time import monotonic, sleep

import numpy as np
from kafka import OffsetSpec
from kafka.admin import ConfigResource

from assort_stream import wire
from assort_stream.local.servers import Program
from assort_stream.local.worker import WorkerProgram
from assort_stream.probe import Floats
from assort_stream.stream import connect, topics
from assort_stream.stream.publisher import Publisher, Raw
from assort_stream.stream.settings import Connection

_PARTITIONS = 4
_PATIENCE_SECONDS = 900
_runs = count()


class Rig:
    """The catalogue and the models are the shop's. The other topics and the group are new."""

    def __init__(
        self, stack: ExitStack, shop: Connection, customers: list[str], folder: Path
    ) -> None:
        run = f"run{next(_runs)}"
        own = {f"{name}_topic": f"{run}.{name}" for name in ("sessions", "assortments")}
        self.settings = shop.model_copy(update=own)
        self.variables = {f"ASSORT_{name.upper()}": topic for name, topic in own.items()} | {
            "ASSORT_KAFKA_BOOTSTRAP": shop.kafka_bootstrap,
            "ASSORT_REDIS_URL": shop.redis_url.get_secret_value(),
            "ASSORT_PREFIX": shop.prefix,
            "ASSORT_DATA_DIR": str(folder / run),
        }
        self._log, self._customers, self._random = folder / f"{run}.log", customers, Random(0)
        topics.create(self.settings, _PARTITIONS, 1)
        self._admin = stack.enter_context(connect.admin(self.settings))
        stamped = {"message.timestamp.type": "LogAppendTime"}
        self._admin.alter_configs([ConfigResource("topic", self.settings.assortments, stamped)])
        self._outputs = topics.describe(self._admin, self.settings.assortments, 30).partitions
        self.publisher, self.sent = Publisher(self.settings), 0
        stack.callback(self.publisher.close)

    def relay(self) -> Program:
        return Program([sys.executable, "-m", "benchmarks.relay"], self._log, self.variables)

    @contextmanager
    def worker(self, variables: Mapping[str, str] | None = None) -> Iterator[WorkerProgram]:
        with WorkerProgram(self._log, self.variables | dict(variables or {})) as worker:
            worker.wait_until(worker.is_ready, _PATIENCE_SECONDS)
            yield worker
            if worker.metric("assort_degraded") or worker.metric(
                'assort_events_total{outcome="dead'
            ):
                raise AssertionError(
                    f"some answers were degraded or refused: {worker.log.read_text()}"
                )

    def send(self, events: int, placement: str = "default") -> None:
        records: list[Raw] = []
        for number in range(self.sent, self.sent + events):
            customer = self._random.choice(self._customers)
            event = {"session_id": str(number), "customer_id": customer, "placement": placement}
            records.append((b"%d" % number, wire.encode(event, "msgpack"), []))
        self.publisher.send(self.settings.sessions, records)
        self.sent += events

    def send_steadily(self, per_second: float, until: Callable[[], bool]) -> range:
        """An open loop: what is due goes out, however far behind the reader is."""
        first, started = self.sent, monotonic()
        while not until() and monotonic() - started < _PATIENCE_SECONDS:
            sleep(0.002)
            self.send(first + int(per_second * (monotonic() - started)) - self.sent)
        return range(first, self.sent)

    def answered(self) -> int:
        ends = self._admin.list_partition_offsets(dict.fromkeys(self._outputs, OffsetSpec.LATEST))
        return sum(end.offset for end in ends.values())

    def drain(self, program: Program) -> None:
        def done() -> bool:
            sleep(0.2)  # asking takes the broker's time too
            return self.answered() >= self.sent

        program.wait_until(done, _PATIENCE_SECONDS)

    def stamps(self, topic: str) -> Floats:
        """Each event's time on a topic, in milliseconds. Raises if one is missing."""
        stamps = np.full(self.sent, np.nan)
        for record in topics.read_all(self.settings, topic):
            stamps[int(record.key)] = record.timestamp
        if np.isnan(stamps).any():
            raise AssertionError(f"{np.isnan(stamps).sum()} events are missing from {topic}")
        return stamps

    def latencies(self) -> Floats:
        """From an event's creation to the broker's taking in its result."""
        return self.stamps(self.settings.assortments) - self.stamps(self.settings.sessions)
