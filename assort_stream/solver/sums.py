"""Sums by group."""

import numpy as np
from numpy.typing import ArrayLike

from assort_stream.solver.probe import Floats


def sums_by(groups: ArrayLike, values: ArrayLike, count: int = 0) -> Floats:
    """`np.bincount` with weights, which on its own gives integers where there are no values."""
    return np.bincount(np.asarray(groups), np.asarray(values), count).astype(np.float64, copy=False)
