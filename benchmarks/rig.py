"""One run's own topics on a real broker, the load to put on them, and what came of it."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count, cycle
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import numpy as np
import psutil
from kafka import OffsetSpec
from kafka.admin import ConfigResource

from assort_stream.local.servers import Program
from assort_stream.local.worker import WorkerProgram
from assort_stream.messages import wire
from assort_stream.settings import Connection
from assort_stream.solver.probe import Floats
from assort_stream.transport import connect, topics
from assort_stream.transport.publisher import Publisher, Raw

PATIENCE_SECONDS = 900
_PARTITIONS = 4
_runs = count()


class Rig:
    """The catalogue and the models are the shop's. Events take the customers in turn."""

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
        self.log, self._customers = folder / f"{run}.log", cycle(customers)
        self.carts: Iterator[list[str]] | None = None
        self.filters: Iterator[dict[str, Any]] | None = None
        self.idle = 1.0  # the machine's idle share during the last steady load
        topics.create(self.settings, _PARTITIONS, 1)
        self._admin = stack.enter_context(connect.admin(self.settings))
        stamped = {"message.timestamp.type": "LogAppendTime"}
        self._admin.alter_configs([ConfigResource("topic", self.settings.assortments, stamped)])
        self._outputs = topics.describe(self._admin, self.settings.assortments, 30).partitions
        self.publisher, self.sent = Publisher(self.settings), 0
        stack.callback(self.publisher.close)

    @contextmanager
    def relay(self, *flags: str) -> Iterator[None]:
        variables = self.variables | {"ASSORT_PREFIX": self.log.stem}  # for a group of its own
        command = [sys.executable, "-m", "benchmarks.relay", *flags]
        with Program(command, self.log, variables) as program:
            self._program = program
            yield

    @contextmanager
    def worker(self, *flags: str) -> Iterator[WorkerProgram]:
        with WorkerProgram(self.log, self.variables, *flags) as worker:
            self._program = worker
            worker.wait_until(worker.is_ready, PATIENCE_SECONDS)
            yield worker
            if worker.metric("assort_degraded") or worker.metric('assort_events_total{outcome="d'):
                raise AssertionError(f"answers were degraded or refused: {self.log.read_text()}")

    def send(self, events: int, placement: str = "default") -> None:
        records: list[Raw] = []
        for number in range(self.sent, self.sent + events):
            event = {"session_id": str(number), "customer_id": next(self._customers)}
            cart = {"cart": next(self.carts)} if self.carts else {}
            where = {"where": next(self.filters)} if self.filters else {}
            value = wire.encode(event | {"placement": placement} | cart | where, "msgpack")
            records.append((b"%d" % number, value, []))
        self.publisher.send(self.settings.sessions, records)
        self.sent += events

    def burst(self, events: int, placement: str = "default") -> float:
        """Events a second through a backlog, which is sent while the reader is frozen."""
        self._program.process.send_signal(signal.SIGSTOP)  # for well under its session timeout
        self.send(events, placement)
        self._program.process.send_signal(signal.SIGCONT)
        self.drain()
        stamps = np.sort(self._stamps(self.settings.assortments)[-events:])
        return float(1000 * np.sum(stamps > stamps[0]) / max(stamps[-1] - stamps[0], 1))

    def steady(self, per_second: float, done: Callable[[], object], check_seconds: float) -> range:
        """An open loop: what is due goes out, however far behind the reader is."""
        first, started, before = self.sent, monotonic(), psutil.cpu_times()
        for check in range(1, int(PATIENCE_SECONDS / check_seconds)):
            while monotonic() < started + check * check_seconds:
                sleep(0.002)
                self.send(first + int(per_second * (monotonic() - started)) - self.sent)
            if done():
                break
        self.idle = (
            (psutil.cpu_times().idle - before.idle) / (monotonic() - started) / psutil.cpu_count()
        )
        self.drain()
        return range(first, self.sent)

    def drain(self, leaving: int = 0) -> None:
        def drained() -> bool:
            ends = self._admin.list_partition_offsets(
                dict.fromkeys(self._outputs, OffsetSpec.LATEST)
            )
            sleep(0.2)  # asking takes the broker's time too
            return sum(end.offset for end in ends.values()) + leaving >= self.sent

        self._program.wait_until(drained, PATIENCE_SECONDS)

    def latencies(self) -> Floats:
        """For each event, milliseconds from its creation to the broker's taking in its result."""
        return self._stamps(self.settings.assortments) - self._stamps(self.settings.sessions)

    def _stamps(self, topic: str) -> Floats:
        stamps, deadline = np.full(self.sent, np.nan), monotonic() + 60
        while np.isnan(stamps).any():  # a last transaction may not be committed yet
            if monotonic() > deadline:
                raise AssertionError(f"{np.isnan(stamps).sum()} events are missing from {topic}")
            for record in topics.read_all(self.settings, topic):
                stamps[int(record.key)] = record.timestamp
        return stamps
