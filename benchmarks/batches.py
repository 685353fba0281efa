"""`solve_many` beside the vector scan, which also takes many customers at once."""

from statistics import median
from time import perf_counter

import numpy as np

from assort_stream import Optimizer
from benchmarks import report
from benchmarks.baselines.vector_scan import VectorScan
from benchmarks.instances import Instance

_ROUNDS = 15
_CUSTOMERS = 256


def run(instances: list[Instance]) -> str:
    return report.table(["Instance", "`solve_many`", "Vector scan", "Speed"], map(_race, instances))


def _race(instance: Instance) -> tuple[str, ...]:
    optimizer = Optimizer.over_sets(instance.prices, instance.sets, "exact")
    scan, matrix = VectorScan(instance.prices, instance.sets), instance.customers[:_CUSTOMERS]
    ours, theirs = [], []
    for _ in range(1 + _ROUNDS):  # the first loads the kernels
        started = perf_counter()
        solutions = optimizer.solve_many(matrix, instance.v0)
        between = perf_counter()
        revenues = scan(matrix, instance.v0)
        ours.append((between - started) / len(matrix))
        theirs.append((perf_counter() - between) / len(matrix))
    if not np.allclose([best.revenue for best in solutions], revenues, rtol=1e-5, atol=0):
        raise AssertionError(f"solve_many disagrees with the vector scan on {instance.name}")
    mine, rival = median(ours[1:]), median(theirs[1:])
    name = f"{instance.name}, {len(instance.sets):,} sets"
    return name, report.duration(mine), report.duration(rival), report.times(rival / mine)
