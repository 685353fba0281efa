"""The worker beside a bare relay, on Apache Kafka and Valkey: speed, latency and memory."""

import signal
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from time import monotonic, sleep

import numpy as np
import psutil

from assort_stream import wire
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.local.demo import TA_FENG_NESTED
from assort_stream.local.servers import HOST, Program, free_port, is_listening, start_valkey
from assort_stream.local.worker import WorkerProgram
from assort_stream.messages import Assortment, Item, Placement, Removal, Stock, Update
from assort_stream.offline import datasets
from assort_stream.offline.options import Options
from assort_stream.offline.prepare import prepare
from assort_stream.ops.folder import Prepared, read_prepared
from assort_stream.ops.loading import load
from assort_stream.stream import connect, topics
from assort_stream.stream.publisher import Publisher
from assort_stream.stream.settings import Connection
from benchmarks import report
from benchmarks.rig import Rig
from tests.support.apache_kafka import ApacheKafka

_ANNOY = Placement(id="annoy", index="annoy")
_ON_ANNOY = 'assort_index_sets{tier="annoy"}'
Row = tuple[str, str, str]


@dataclass(frozen=True)
class Scale:
    burst: int = 60_000
    rounds: int = 3
    steady_seconds: float = 20
    long_run: int = 1_000_000
    copies: int = 10


QUICK = Scale(1_500, 1, 1, 5_000, 2)


def run(quick: bool) -> str:
    scale = QUICK if quick else Scale()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        log = datasets.synthetic_log(folder / "log.csv") if quick else datasets.ta_feng()
        prepare(log, folder / "shop", Options() if quick else TA_FENG_NESTED)
        prepared, port = read_prepared(folder / "shop"), free_port()
        stack.enter_context(start_valkey(folder, port)).wait_until(lambda: is_listening(port))
        broker = stack.enter_context(ApacheKafka(folder, java_options=()))
        shop = Connection.load(
            kafka_bootstrap=broker.bootstrap, redis_url=f"redis://{HOST}:{port}", connect_timeout=60
        )
        topics.create(shop, 1, 1)
        load(shop, folder / "shop")
        customers = [name for kind, name in prepared.models if kind == "customer"]

        def rig() -> Rig:
            return Rig(stack, shop, customers, folder)

        rows, rate = _throughput(rig, scale)
        rows += _latency(rig, scale, rate / 2)
        rows += _long_run(rig(), scale, prepared)
        rows += _growth(rig, scale, lambda: _multiply(shop, prepared, scale.copies))
    return report.table(["Measure", "Result", "Against"], rows)


def _rate(rig: Rig, program: Program, events: int, placement: str = "default") -> float:
    """Events a second through a backlog, from the broker's timestamps, less the first fifth."""
    program.process.send_signal(signal.SIGSTOP)  # briefly: well within its session timeout
    rig.send(events, placement)
    program.process.send_signal(signal.SIGCONT)
    rig.drain(program)
    stamps = np.sort(rig.stamps(rig.settings.assortments)[-events:])[events // 5 :]
    return float(1000 * np.sum(stamps > stamps[0]) / max(stamps[-1] - stamps[0], 1))


@contextmanager
def _warmed(rig: Rig, start: AbstractContextManager[Program], scale: Scale) -> Iterator[Program]:
    with start as program:
        rig.send(scale.burst // 3)
        rig.drain(program)
        if isinstance(program, WorkerProgram):
            _wait_for_files(program)
        yield program


def _wait_for_files(worker: WorkerProgram) -> None:
    worker.wait_until(lambda: worker.metric('assort_index_sets{tier="overlay"}') < 4_096, 900)


def _throughput(new_rig: Callable[[], Rig], scale: Scale) -> tuple[list[Row], float]:
    rates: dict[str, list[float]] = {"relay": [], "exact": [], "exactly-once": [], "annoy": []}
    for _ in range(scale.rounds):
        with _warmed(rig := new_rig(), rig.relay(), scale) as relay:
            rates["relay"].append(_rate(rig, relay, scale.burst))
        with _warmed(rig := new_rig(), rig.worker(), scale) as worker:
            assert isinstance(worker, WorkerProgram)
            rates["exact"].append(_rate(rig, worker, scale.burst))
            rig.publisher.updates([_ANNOY])
            worker.wait_until(lambda: worker.metric(_ON_ANNOY), 900)
            rates["annoy"].append(_rate(rig, worker, max(scale.burst // 10, 1_500), _ANNOY.id))
            rig.publisher.updates([Removal(type="placement", id=_ANNOY.id)])
        with _warmed(
            rig := new_rig(), rig.worker({"ASSORT_DELIVERY": "exactly-once"}), scale
        ) as worker:
            rates["exactly-once"].append(_rate(rig, worker, scale.burst))
    rate = {name: median(runs) for name, runs in rates.items()}
    titles = {
        "exact": "exact index",
        "exactly-once": "exact index, exactly-once",
        "annoy": "Annoy, bisect",
    }
    return [
        ("Events a second: the relay", f"{rate['relay']:,.0f}", ""),
        *(
            (
                f"Events a second: {title}",
                f"{rate[n]:,.0f}",
                f"{rate[n] / rate['relay']:.0%} of the relay",
            )
            for n, title in titles.items()
        ),
    ], rate["exact"]


def _latency(new_rig: Callable[[], Rig], scale: Scale, per_second: float) -> list[Row]:
    def steady(rig: Rig) -> range:
        ends = monotonic() + scale.steady_seconds
        return rig.send_steadily(per_second, lambda: monotonic() > ends)

    with _warmed(rig := new_rig(), rig.relay(), scale) as relay:
        events = steady(rig)
        rig.drain(relay)
    bare = np.percentile(rig.latencies()[events], [50, 99])
    with _warmed(rig := new_rig(), rig.worker(), scale) as worker:
        assert isinstance(worker, WorkerProgram)
        events = steady(rig)
        rig.publisher.updates([_ANNOY])  # every set goes into a new segment, with Annoy files
        rebuilding = rig.send_steadily(per_second, _every(1, lambda: worker.metric(_ON_ANNOY) > 0))
        rig.drain(worker)
        rig.publisher.updates([Removal(type="placement", id=_ANNOY.id)])
    latencies = rig.latencies()
    quiet, busy = (np.percentile(latencies[part], [50, 99]) for part in (events, rebuilding))
    title = f"Latency p50 / p99 at {per_second:,.0f} a second:"
    cases = [
        ("the relay", bare, ""),
        ("the worker", quiet, f"p99 {quiet[1] / bare[1]:.1f}× the relay's"),
        ("during a full rebuild", busy, f"p99 {busy[1] / quiet[1]:.1f}× the quiet one"),
    ]
    return [
        (f"{title} {case}", f"{p50:.0f} / {p99:.0f} ms", ratio) for case, (p50, p99), ratio in cases
    ]


def _every(seconds: float, condition: Callable[[], bool]) -> Callable[[], bool]:
    asked_at = monotonic()

    def rarely() -> bool:
        nonlocal asked_at
        if monotonic() - asked_at < seconds:
            return False
        asked_at = monotonic()
        return condition()

    return rarely


def _megabytes(program: Program) -> float:
    return float(psutil.Process(program.process.pid).memory_info().rss / 1e6)


def _long_run(rig: Rig, scale: Scale, prepared: Prepared) -> list[Row]:
    """Every 1,000 events: a price, a stock level, and twenty assortments replaced."""
    sets = [u for u in prepared.updates.values() if isinstance(u, Assortment)]
    random, memory, touched = Random(0), [], set[str]()
    with _warmed(rig, rig.worker(), scale) as worker:
        for turn in range(scale.long_run // 1_000):
            item = random.choice(random.choice(sets).items)
            churn: list[Update] = [Item(id=item, price=random.uniform(10, 100))]
            churn.append(Stock(id=item, in_stock=turn % 10 > 0))
            touched.add(item)
            for number in range(20 * turn, 20 * turn + 20):
                churn.append(Assortment(id=f"new{number}", items=random.choice(sets).items))
                churn.append(Removal(type="assortment", id=f"new{number - 5_000}"))
            rig.publisher.updates(churn)
            rig.send(1_000)
            while turn % 10 == 0 and rig.sent - rig.answered() > 20_000:
                worker.check()
                sleep(0.1)
            memory.append(_megabytes(worker))
        rig.drain(worker)
    undo: list[Update] = [Removal(type="assortment", id=f"new{n}") for n in range(20 * len(memory))]
    undo += [Stock(id=item, in_stock=True) for item in touched]
    rig.publisher.updates(
        [*undo[-5_000 - len(touched) :], *(prepared.updates[f"item:{i}".encode()] for i in touched)]
    )
    fifths = " → ".join(f"{median(fifth):.0f}" for fifth in np.array_split(memory, 5))
    title = f"Resident memory by fifths of {scale.long_run:,} events, with churn"
    return [(title, f"{fifths} MB", f"peak {max(memory):.0f} MB")]


def _growth(new_rig: Callable[[], Rig], scale: Scale, multiply: Callable[[], None]) -> list[Row]:
    def measure() -> tuple[float, float, float, float]:
        rig, started = new_rig(), monotonic()
        with rig.worker() as worker:
            cold = monotonic() - started
            rig.send(scale.burst // 3)
            rig.drain(worker)
            _wait_for_files(worker)
            rate, memory = _rate(rig, worker, scale.burst), _megabytes(worker)
        started = monotonic()
        with rig.worker():
            return cold, monotonic() - started, memory, rate

    before = measure()
    multiply()
    after = measure()
    forms = {
        "start from the topic": "{:.1f} s",
        "start from the local snapshot": "{:.1f} s",
        "resident memory": "{:,.0f} MB",
        "events a second, same placement": "{:,.0f}",
    }
    return [
        (
            f"{scale.copies} times the shop: {title}",
            form.format(new),
            f"{new / old:.1f}× of {form.format(old)}",
        )
        for (title, form), old, new in zip(forms.items(), before, after, strict=True)
    ]


def _multiply(shop: Connection, prepared: Prepared, copies: int) -> None:
    """Add copies of every item, assortment and customer. Each segment gets every new item."""
    suffixes = [f"-{copy}" for copy in range(1, copies)]
    with closing(Publisher(shop)) as publisher, closing(connect.model_store(shop)) as store:
        for suffix in suffixes:
            publisher.updates([_renamed(update, suffix) for update in prepared.updates.values()])
        for (kind, name), value in prepared.models.items():
            if kind == "segment":
                record = wire.decode(value, MAX_RECORD_BYTES)
                weights = record["weights"]
                weights |= {item + s: w for item, w in weights.items() for s in suffixes}
                store.write([(kind, name, wire.encode(record, "msgpack"))])
        customers = [
            (name, value) for (kind, name), value in prepared.models.items() if kind == "customer"
        ]
        store.write(("customer", name + s, value) for name, value in customers for s in suffixes)


def _renamed(update: Update, suffix: str) -> Update:
    if isinstance(update, Assortment):
        items = tuple(item + suffix for item in update.items)
        return Assortment(id=update.id + suffix, collection=f"copy{suffix}", items=items)
    return update.model_copy(update={"id": update.id + suffix})
