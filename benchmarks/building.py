"""What an index costs to build and keep, and what one added assortment costs beside that."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from assort_stream import Optimizer
from assort_stream.catalog.index.job import run_job, write_job
from assort_stream.catalog.index.shards import open_shard
from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.updates import Assortment, Item, Placement
from assort_stream.serving.warm import warm_kernels
from assort_stream.solver.oracles import IndexName
from benchmarks import report
from benchmarks.instances import Instance
from benchmarks.report import duration

_ADDITIONS = 200


def run(cases: list[Instance]) -> str:
    rows = []
    for instance in cases:
        catalog = _catalog_of(instance)
        index: IndexName
        for index in ("exact", "annoy"):
            build, size, added = _costs(catalog, index)
            peak = _peak_memory(instance, index)
            name = f"{instance.name}, {len(instance.sets):,} sets"
            costs = (
                duration(build),
                f"{size / 1e6:,.0f} MB",
                f"{peak / 1e6:,.0f} MB",
                duration(added),
            )
            rows.append((name, index, *costs, f"1/{build / added:,.0f}"))
    headings = ["Instance", "Index", "Full build", "Files", "Peak memory", "One added set", "Share"]
    return report.table(headings, rows, 2)


def _catalog_of(instance: Instance) -> Catalog:
    catalog = Catalog(Vocabulary())
    for item, price in enumerate(instance.prices.tolist()):
        catalog.apply(Item(id=str(item), price=price))
    for number, items in enumerate(instance.sets):
        catalog.apply(Assortment(id=str(number), items=items.tolist()))
    return catalog


def _costs(catalog: Catalog, index: IndexName) -> tuple[float, int, float]:
    """Seconds to build and map one shard of everything, its bytes, and seconds to add a set."""
    warm_kernels()
    catalog.apply(Placement(id=DEFAULT, index=index))
    collection, ids = catalog.collections[DEFAULT], catalog.vocabulary.ids
    catalog.snapshot(0)  # as in a worker, the sets are being served before they are built
    parts = collection.settle()
    with TemporaryDirectory() as scratch:
        started = perf_counter()
        folder = Path(scratch, write_job(Path(scratch), parts, ids, index == "annoy"))
        run_job(Path(scratch))
        catalog.stored = {DEFAULT: [open_shard(folder, catalog.vocabulary)]}
        catalog.snapshot(0)
        build, size = perf_counter() - started, sum(f.stat().st_size for f in folder.iterdir())
    additions, rng = [], np.random.default_rng(0)
    for number in range(_ADDITIONS):
        added = Assortment(id=f"{index}{number}", items=rng.choice(len(ids), 12).tolist())
        started = perf_counter()
        catalog.apply(added)
        catalog.snapshot(number)
        additions.append(perf_counter() - started)
    return build, size, median(additions)


def _peak_memory(instance: Instance, index: IndexName) -> int:
    """Of a fresh process that holds the input, builds an Optimizer and solves with it."""
    lists = [items.tolist() for items in instance.sets]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        arguments = instance.prices, lists, instance.customers[:5], instance.v0, index
        return pool.submit(_build_and_solve, *arguments).result()


def _build_and_solve(
    prices: np.ndarray, sets: list[list[int]], customers: np.ndarray, v0: float, index: IndexName
) -> int:
    Optimizer.over_sets(prices, sets, index).solve_many(customers, v0)
    # The kernel's own high-water mark. getrusage would report the parent's, from before the exec.
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
