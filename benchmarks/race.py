"""Times methods side by side on the same customers, and checks their revenues."""

from collections.abc import Callable, Collection, Mapping
from copy import copy
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from assort_stream import Optimizer
from assort_stream.solver.probe import Floats
from assort_stream.solver.search import Search
from benchmarks.baselines.scan import Scan
from benchmarks.instances import Instance

Method = Callable[[Floats, float], float]  # weights and v0 to revenue

SCAN, EXACT, BISECT, BZ = "SciPy scan", "exact index", "Annoy, bisect", "Annoy, BZ"
_ROUNDS = 5
_SECONDS_A_TURN = 0.6


@dataclass(frozen=True)
class Result:
    seconds: float  # the median, for one customer
    loss: float  # the mean share of the reference's revenue that was lost


def revenue_of(optimizer: Optimizer) -> Method:
    return lambda weights, v0: optimizer.solve(weights, v0).revenue


def set_methods(instance: Instance, annoy: bool = True) -> dict[str, Method]:
    prices, sets = instance.prices, instance.sets
    methods: dict[str, Method] = {
        SCAN: Scan(prices, sets),
        EXACT: revenue_of(Optimizer.over_sets(prices, sets, "exact")),
    }
    if annoy:
        bisect = Optimizer.over_sets(prices, sets, "annoy", "bisect")
        bz = copy(bisect)
        bz._search = Search("bz")  # spares a second, identical build of the Annoy files
        methods |= {BISECT: revenue_of(bisect), BZ: revenue_of(bz)}
    return methods


def race(
    instance: Instance, methods: Mapping[str, Method], exact: Collection[str]
) -> dict[str, Result]:
    """The first method is the reference. Raises if one named in `exact` ever differs from it.

    The methods take turns, so that a slow spell of the machine falls on all of them. A slow method
    sees only as many of each round's customers as fit in its turn.
    """
    times: dict[str, list[float]] = {name: [] for name in methods}
    losses: dict[str, list[float]] = {name: [] for name in methods}
    reference = next(iter(methods))
    for method in methods.values():
        method(instance.customers[0], instance.v0)
    for customers in np.array_split(instance.customers[1:], _ROUNDS):
        best: list[float] = []
        for name, method in methods.items():
            revenues, turn_ends = [], perf_counter() + _SECONDS_A_TURN
            for weights in customers[: len(best) or None]:
                started = perf_counter()
                revenues.append(method(weights, instance.v0))
                times[name].append(perf_counter() - started)
                if perf_counter() > turn_ends:
                    break
            best = best or revenues
            losses[name] += [1 - r / b if b else 0.0 for r, b in zip(revenues, best, strict=False)]
    for name, lost in losses.items():
        if min(lost) < -1e-9 or (name in exact and max(lost) > 1e-9):
            raise AssertionError(f"{name} disagrees with {reference} on {instance.name}")
    return {
        name: Result(float(np.median(times[name])), max(float(np.mean(losses[name])), 0.0))
        for name in methods
    }
