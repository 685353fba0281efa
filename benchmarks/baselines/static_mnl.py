"""Static-MNL (Rusmevichientong, Shen and Shmoys, 2010).

Each item is a line vᵢ(pᵢ − λ). The top C positive lines change only where two lines cross or one
crosses zero, and one of those O(n²) sets is optimal.
"""

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver.compiled import kernel
from assort_stream.solver.probe import Floats

Integers = NDArray[np.intp]


def static_mnl(prices: Floats, most: int, weights: Floats, v0: float) -> float:
    order = np.lexsort((-prices, -weights))  # the lines from top to bottom, far to the left
    order = order[weights[order] > 0]
    p, v = prices[order], weights[order]
    upper, lower = np.triu_indices(len(p), 1)
    cross = v[upper] > v[lower]
    upper, lower = upper[cross], lower[cross]
    crossings = (v[upper] * p[upper] - v[lower] * p[lower]) / (v[upper] - v[lower])
    # A line that falls below zero is "overtaken" by line n, which stands for offering nothing.
    upper, lower = np.append(upper, np.arange(len(p))), np.append(lower, np.full(len(p), len(p)))
    sweep = np.argsort(np.append(crossings, p), kind="stable")
    return _sweep(p, v, v0, most, upper[sweep], lower[sweep])


@kernel
def _sweep(p: Floats, v: Floats, v0: float, most: int, upper: Integers, lower: Integers) -> float:
    above = np.arange(len(p) + 1)
    positive = above < len(p)
    shown = positive & (above < most)
    best, changed = 0.0, True
    for event in range(len(upper)):
        if changed and shown.sum() <= most:
            best = max(best, (p * v)[shown[:-1]].sum() / (v0 + v[shown[:-1]].sum()))
        if lower[event] == len(p):
            positive[upper[event]] = False
        else:
            above[upper[event]] += 1
            above[lower[event]] -= 1
        changed = False
        for line in (upper[event], lower[event]):
            now = positive[line] and above[line] < most
            changed |= now != shown[line]
            shown[line] = now
    return best
