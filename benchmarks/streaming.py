"""The worker beside a bare relay, on Apache Kafka and Valkey: speed, latency and memory.

What is compared runs in short turns, so that a slow spell of the machine falls on both sides.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from time import monotonic

import numpy as np
import psutil

from assort_stream.local.demo import TA_FENG_NESTED
from assort_stream.local.servers import HOST, free_port, is_listening, start_valkey
from assort_stream.local.worker import WorkerProgram
from assort_stream.messages.updates import Assortment, Item, Placement, Removal, Stock, Update
from assort_stream.offline import datasets
from assort_stream.offline.options import Options
from assort_stream.offline.prepare import prepare
from assort_stream.ops.prepared import Prepared, read_prepared
from assort_stream.settings import Connection
from benchmarks import report
from benchmarks.rig import PATIENCE_SECONDS, Rig
from benchmarks.shops import stock_up
from tests.support.apache_kafka import ApacheKafka

_ANNOY = Placement(id="annoy", index="annoy")
Row = tuple[str, str, str]
NewRig = Callable[..., Rig]


@dataclass(frozen=True)
class Load:
    burst: int = 10_000
    rounds: int = 7
    turn_seconds: float = 5
    long_run: int = 1_000_000
    copies: int = 10


QUICK = Load(1_500, 1, 0.5, 5_000, 2)


def run(quick: bool) -> str:
    scale = QUICK if quick else Load()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        log = datasets.synthetic_log(folder / "log.csv") if quick else datasets.ta_feng()
        prepare(log, folder / "shop", Options() if quick else TA_FENG_NESTED)
        prepared, port = read_prepared(folder / "shop"), free_port()
        stack.enter_context(start_valkey(folder, port)).wait_until(lambda: is_listening(port))
        broker = stack.enter_context(ApacheKafka(folder, java_options=()))
        servers = {"kafka_bootstrap": broker.bootstrap, "redis_url": f"redis://{HOST}:{port}"}
        customers = [name for kind, name in prepared.models if kind == "customer"]
        Random(0).shuffle(customers)

        def new_rig(prefix: str, copies: int = 1) -> Rig:
            shop = Connection.load(**servers, prefix=prefix, connect_timeout=60)
            if copies:
                stock_up(shop, prepared, copies)
            return Rig(stack, shop, customers, folder)

        psutil.cpu_times_percent()  # starts the interval
        rows = _speed(new_rig, scale, len(customers))
        stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)
        rows.append(("CPU time that the host took away, in the rows above", f"{stolen:.1f}%", ""))
        rows += _long_run(new_rig("churn"), scale, prepared)
        rows += _growth(new_rig, scale, len(customers))
    return report.table(["Measure", "Result", "Against"], rows)


def _speed(new_rig: NewRig, scale: Load, customers: int) -> list[Row]:
    relay, plain, once = new_rig("relay", 0), new_rig("plain"), new_rig("once")
    with relay.relay(), plain.worker() as worker:
        _wait_for_files(worker)
        relay.burst(3 * scale.burst)  # warms the broker's JIT
        plain.burst(scale.burst // 5)  # caches the segments
        unseen = max(customers // scale.burst, 1)
        rows = _in_turns("customers not seen before", relay, plain, scale, unseen)
        plain.burst(scale.burst)
        rows += _in_turns("returning customers", relay, plain, scale, scale.rounds)
        with once.worker("--delivery", "exactly-once") as transactional:
            _wait_for_files(transactional)
            once.burst(customers)
            rows += _in_turns("exactly-once", relay, once, scale, scale.rounds)
        per_second = median(plain.burst(scale.burst) for _ in range(3)) / 2
        latencies = _latency(relay, plain, worker, scale, per_second)
        return rows + _in_turns("Annoy with bisect", relay, plain, scale, 3, _ANNOY.id) + latencies


def _in_turns(
    title: str, relay: Rig, worker: Rig, scale: Load, rounds: int, placement: str = "default"
) -> list[Row]:
    turns = [
        (relay.burst(scale.burst), worker.burst(scale.burst, placement)) for _ in range(rounds)
    ]
    bare, ours = map(median, zip(*turns, strict=True))
    return [
        (
            f"Events a second: {title}",
            f"{ours:,.0f}",
            f"{ours / bare:.0%} of the relay's {bare:,.0f}",
        )
    ]


def _latency(relay: Rig, rig: Rig, worker: WorkerProgram, scale: Load, rate: float) -> list[Row]:
    """Both get half of what the worker can take, which leaves the relay the more idle."""
    events: dict[Rig, list[int]] = {relay: [], rig: []}
    for _ in range(scale.rounds):
        for each, numbers in events.items():
            numbers += each.steady(rate, lambda: True, scale.turn_seconds)
    rig.publisher.updates([_ANNOY])  # every set goes into a new shard, with Annoy files
    rebuilding = rig.steady(rate, lambda: worker.metric('assort_index_sets{tier="annoy"}'), 1)
    latencies = rig.latencies()
    parts = relay.latencies()[events[relay]], latencies[events[rig]], latencies[rebuilding]
    bare, quiet, busy = (np.percentile(part, [50, 99]) for part in parts)
    cases = [
        ("the relay", bare, ""),
        ("the worker", quiet, f"p99 {quiet[1] / bare[1]:.1f}× the relay's"),
        ("during a full rebuild", busy, f"p99 {busy[1] / quiet[1]:.1f}× the quiet one"),
    ]
    title = f"Latency p50 / p99 at {rate:,.0f} a second:"
    return [(f"{title} {case}", f"{a:.0f} / {b:.0f} ms", ratio) for case, (a, b), ratio in cases]


def _long_run(rig: Rig, scale: Load, prepared: Prepared) -> list[Row]:
    """Every 1,000 events: a price, a stock level, and twenty assortments replaced."""
    sets = [u for u in prepared.updates.values() if isinstance(u, Assortment)]
    random, memory = Random(0), []
    with rig.worker() as worker:
        for turn in range(scale.long_run // 1_000):
            item = random.choice(random.choice(sets).items)
            churn: list[Update] = [Item(id=item, price=random.uniform(10, 100))]
            churn.append(Stock(id=item, in_stock=turn % 10 > 0))
            for number in range(20 * turn, 20 * turn + 20):
                churn.append(Assortment(id=f"new{number}", items=random.choice(sets).items))
                churn.append(Removal(type="assortment", id=f"new{number - 5_000}"))
            rig.publisher.updates(churn)
            rig.send(1_000)
            if turn % 10 == 0:
                rig.drain(leaving=20_000)
            memory.append(_megabytes(worker))
        rig.drain()
    fifths = " → ".join(f"{median(fifth):.0f}" for fifth in np.array_split(memory, 5))
    title = f"Resident memory by fifths of {scale.long_run:,} events, with churn"
    return [(title, f"{fifths} MB", f"peak {max(memory):.0f} MB")]


def _growth(new_rig: NewRig, scale: Load, customers: int) -> list[Row]:
    rigs = [new_rig("small"), new_rig("large", scale.copies)]
    cold, warm, workers = [], [], []
    with ExitStack() as stack:
        for rig in rigs:
            started = monotonic()
            workers.append(worker := stack.enter_context(rig.worker()))
            cold.append(monotonic() - started)
            _wait_for_files(worker)
            rig.burst(customers)
        turns = [[rig.burst(scale.burst) for rig in rigs] for _ in range(scale.rounds)]
        memory = list(map(_megabytes, workers))
    for rig in rigs:
        started = monotonic()
        with rig.worker():
            warm.append(monotonic() - started)
    cases = [
        ("start from the topic", "{:.1f} s", cold),
        ("start from the local snapshot", "{:.1f} s", warm),
        ("resident memory", "{:,.0f} MB", memory),
        ("events a second, same placement", "{:,.0f}", np.median(turns, axis=0).tolist()),
    ]
    title = f"{scale.copies} times the shop:"
    return [
        (f"{title} {case}", form.format(new), f"{new / old:.1f}× of {form.format(old)}")
        for case, form, (old, new) in cases
    ]


def _wait_for_files(worker: WorkerProgram) -> None:
    overlay = 'assort_index_sets{tier="overlay"}'
    worker.wait_until(lambda: worker.metric(overlay) < 4_096, PATIENCE_SECONDS)


def _megabytes(worker: WorkerProgram) -> float:
    return float(psutil.Process(worker.process.pid).memory_info().rss / 1e6)
