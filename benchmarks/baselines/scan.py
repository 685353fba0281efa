"""Exhaustive search: a SciPy CSR scan over the items that some set uses."""

import numpy as np
from scipy.sparse import csr_array

from assort_stream.solver.probe import Floats
from benchmarks.instances import Sets


class Scan:
    def __init__(self, prices: Floats, sets: Sets) -> None:
        self.used, columns = np.unique(np.concatenate(sets), return_inverse=True)
        start = np.cumsum([0, *map(len, sets)], dtype=np.int32)
        self.matrix = csr_array((np.ones(len(columns)), columns.astype(np.int32), start))
        self.prices = prices[self.used]

    def __call__(self, weights: Floats, v0: float) -> float:
        used = weights[self.used]
        revenues = self.matrix @ (self.prices * used) / (v0 + self.matrix @ used)
        return float(revenues[revenues.argmax()])
