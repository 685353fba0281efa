"""ADXOpt (Jagabathula, 2014): local search by additions, deletions and exchanges."""

import numpy as np

from assort_stream.solver.probe import Floats


def adxopt(prices: Floats, most: int, weights: Floats, v0: float) -> float:
    """An item may be removed min(C, n − C + 1) times, which is enough for the MNL optimum."""
    values, shown = prices * weights, np.zeros(len(prices), bool)
    removals_left = np.full(len(prices), max(min(most, len(prices) - most + 1), 1))
    while True:
        inside, outside = np.flatnonzero(shown), np.flatnonzero(~shown & (removals_left > 0))
        value, weight = values[inside].sum(), v0 + weights[inside].sum()
        to_beat = value / weight * (1 + 1e-13)
        added = (value + values[outside]) / (weight + weights[outside])
        if len(inside) < most and added.max(initial=0) > to_beat:
            shown[outside[added.argmax()]] = True
            continue
        # A deletion is an exchange for nothing, which is the last column.
        moved = ((value - values[inside])[:, None] + np.append(values[outside], 0)) / (
            (weight - weights[inside])[:, None] + np.append(weights[outside], 0)
        )
        if moved.max(initial=0) <= to_beat:
            return float(value / weight)
        leaving, entering = np.unravel_index(moved.argmax(), moved.shape)
        shown[inside[leaving]] = False
        removals_left[inside[leaving]] -= 1
        if entering < len(outside):
            shown[outside[entering]] = True
