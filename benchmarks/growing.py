"""The worker over a long run, and with ten times the shop: its memory and its start."""

from contextlib import ExitStack
from random import Random
from statistics import median
from time import monotonic

import numpy as np
import psutil

from assort_stream.local.worker import WorkerProgram
from assort_stream.messages.updates import Assortment, Item, Removal, Stock, Update
from assort_stream.ops.prepared import Prepared
from benchmarks.rig import Rig
from benchmarks.testbed import Load, Row, Testbed, table, testbed, wait_for_files


def run(quick: bool) -> str:
    with testbed(quick) as bed:
        return table(_long_run(bed.rig("churn"), bed.load, bed.prepared) + _growth(bed))


def _long_run(rig: Rig, load: Load, prepared: Prepared) -> list[Row]:
    """Every 1,000 events: a price, a stock level, and twenty assortments replaced."""
    sets = [u for u in prepared.updates.values() if isinstance(u, Assortment)]
    random, memory = Random(0), []
    with rig.worker() as worker:
        for turn in range(load.long_run // 1_000):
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
    title = f"Resident memory by fifths of {load.long_run:,} events, with churn"
    return [(title, f"{fifths} MB", f"peak {max(memory):.0f} MB")]


def _growth(bed: Testbed) -> list[Row]:
    load, customers = bed.load, len(bed.customers)
    rigs = [bed.rig("small"), bed.rig("large", load.copies)]
    cold, warm, workers = [], [], []
    with ExitStack() as stack:
        for rig in rigs:
            started = monotonic()
            workers.append(worker := stack.enter_context(rig.worker()))
            cold.append(monotonic() - started)
            wait_for_files(worker)
            rig.burst(customers)
        turns = [[rig.burst(load.burst) for rig in rigs] for _ in range(load.rounds)]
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
    title = f"{load.copies} times the shop:"
    return [
        (f"{title} {case}", form.format(new), f"{new / old:.1f}× of {form.format(old)}")
        for case, form, (old, new) in cases
    ]


def _megabytes(worker: WorkerProgram) -> float:
    return float(psutil.Process(worker.process.pid).memory_info().rss / 1e6)
