"""Apache Kafka and Valkey with Ta Feng prepared, for the benchmarks that run a worker."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from assort_stream.local.demo import TA_FENG_NESTED
from assort_stream.local.servers import HOST, free_port, is_listening, start_valkey
from assort_stream.local.worker import WorkerProgram
from assort_stream.offline import datasets
from assort_stream.offline.options import Options
from assort_stream.offline.prepare import prepare
from assort_stream.ops.prepared import Prepared, read_prepared
from assort_stream.settings import Connection
from assort_stream.transport import topics
from benchmarks import report
from benchmarks.rig import PATIENCE_SECONDS, Rig
from benchmarks.shops import stock_up
from tests.support.apache_kafka import ApacheKafka

Row = tuple[str, str, str]


@dataclass(frozen=True)
class Load:
    burst: int = 10_000
    rounds: int = 7
    turn_seconds: float = 3
    long_run: int = 1_000_000
    copies: int = 10
    shelf_items: tuple[int, int] = (10_000, 1_000_000)


QUICK = Load(1_000, 1, 0.5, 3_000, 2, (500, 5_000))


@dataclass(frozen=True)
class Testbed:
    stack: ExitStack
    folder: Path
    servers: dict[str, str]
    load: Load
    prepared: Prepared
    customers: list[str]

    def rig(self, prefix: str, copies: int = 1) -> Rig:
        """Topics of its own, with the shop loaded so many times over."""
        shop = Connection.load(**self.servers, prefix=prefix, connect_timeout=60)
        if copies:
            stock_up(shop, self.prepared, copies)
        else:
            topics.create(shop, 1, 1)
        return Rig(self.stack, shop, self.customers, self.folder)


@contextmanager
def testbed(quick: bool) -> Iterator[Testbed]:
    prepared = _prepared(quick)
    customers = [name for kind, name in prepared.models if kind == "customer"]
    Random(0).shuffle(customers)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        servers = start_servers(stack, folder)
        yield Testbed(stack, folder, servers, QUICK if quick else Load(), prepared, customers)


def start_servers(stack: ExitStack, folder: Path) -> dict[str, str]:
    """Returns the settings that name them."""
    port = free_port()
    stack.enter_context(start_valkey(folder, port)).wait_until(lambda: is_listening(port))
    broker = stack.enter_context(ApacheKafka(folder, java_options=()))
    return {"kafka_bootstrap": broker.bootstrap, "redis_url": f"redis://{HOST}:{port}"}


@cache
def _prepared(quick: bool) -> Prepared:
    with TemporaryDirectory() as scratch:
        log = datasets.synthetic_log(Path(scratch, "log.csv")) if quick else datasets.ta_feng()
        prepare(log, Path(scratch, "shop"), Options() if quick else TA_FENG_NESTED)
        return read_prepared(Path(scratch, "shop"))


def table(rows: list[Row]) -> str:
    return report.table(["Measure", "Result", "Against"], rows)


def wait_for_files(worker: WorkerProgram) -> None:
    overlay = 'assort_index_sets{tier="overlay"}'
    worker.wait_until(lambda: worker.metric(overlay) < 4_096, PATIENCE_SECONDS)
