"""Load or compile every kernel ahead of the first event."""

import numpy as np

from assort_stream.models.weights import exchange
from assort_stream.solver.optimizer import Optimizer
from assort_stream.solver.oracles import annoy
from assort_stream.solver.oracles.exact import ExactOracle
from assort_stream.solver.oracles.groups import group_sets


def warm_kernels() -> None:
    """Under a second from numba's cache, and some seconds without it. It writes no index file."""
    ones, start, items = np.ones(1), np.array([0, 1]), np.zeros(1, np.int32)
    sets = ExactOracle(*group_sets(start, items), ones, np.ones(1, np.bool_), [0])
    sets.probe_for(ones, 1.0, ())(0.0)
    annoy.warm(sets)
    exchange(ones, np.zeros((2, 0)))
    for min_items in (0, 1):
        Optimizer.with_capacity(ones, 1, min_items).solve(ones, 1.0)
