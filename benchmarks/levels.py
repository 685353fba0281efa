"""The kernels that the image would choose on this CPU, beside those that are compiled for it."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median
from time import perf_counter
from unittest.mock import patch

from assort_stream import Optimizer, Solution
from assort_stream.solver.precompiled import host_level, variables_for
from benchmarks import report
from benchmarks.instances import Instance

_ROUNDS = 25
_CUSTOMERS = 256
_methods: dict[str, Callable[[], list[Solution]]] = {}  # of the process that holds one level


def run(instance: Instance) -> str:
    """numba keeps to one CPU for the life of a process, so two processes take turns."""
    level, rows = host_level(), []
    spawn = partial(ProcessPoolExecutor, 1, get_context("spawn"))
    with spawn() as native, spawn() as image:
        names = native.submit(_build, instance)
        with patch.dict(os.environ, variables_for(level)):
            image.submit(_build, instance).result()
        for name in names.result():
            turns = [
                [pool.submit(_time, name).result() for pool in (native, image)]
                for _ in range(_ROUNDS)
            ]
            if turns[0][0][1] != turns[0][1][1]:
                raise AssertionError(f"{name} answers differently at the level {level}")
            own, shipped = (median(turn[side][0] for turn in turns) for side in (0, 1))
            rows.append((name, *map(report.duration, (own, shipped)), f"{own / shipped:.0%}"))
    return report.table([instance.name, "Native", f"The image's `{level}`", "Speed"], rows)


def _build(instance: Instance) -> list[str]:
    prices, sets, matrix = instance.prices, instance.sets, instance.customers[:_CUSTOMERS]

    def one_by_one(optimizer: Optimizer) -> Callable[[], list[Solution]]:
        return lambda: [optimizer.solve(weights, instance.v0) for weights in matrix]

    exact = Optimizer.over_sets(prices, sets, "exact")
    _methods["exact index"] = one_by_one(exact)
    _methods["exact index, `solve_many`"] = partial(exact.solve_many, matrix, instance.v0)
    _methods["Annoy, bisect"] = one_by_one(Optimizer.over_sets(prices, sets, "annoy"))
    _methods["at most 50 items"] = one_by_one(Optimizer.with_capacity(prices, 50))
    for method in _methods.values():
        method()  # loads or compiles its kernels
    return list(_methods)


def _time(name: str) -> tuple[float, list[float]]:
    """Seconds for one customer, and each one's revenue."""
    started = perf_counter()
    solutions = _methods[name]()
    return (perf_counter() - started) / len(solutions), [best.revenue for best in solutions]
