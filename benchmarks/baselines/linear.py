"""The capacitated problem as a linear programme, in HiGHS.

With y₀ the chance of no purchase and yᵢ = y₀ for an offered item, item i sells with probability
yᵢvᵢ/v₀. The chances add up to 1, no yᵢ exceeds y₀, and the yᵢ add up to at most C·y₀.
"""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, eye_array

from assort_stream.solver.probe import Floats


class LinearProgramme:
    def __init__(self, prices: Floats, most: int) -> None:
        self._prices, ones = prices, np.ones((len(prices), 1))
        rows = [[-ones, eye_array(len(prices))], [np.array([[-most]]), ones.T]]
        self._limits = block_array(rows, format="csc")

    def __call__(self, weights: Floats, v0: float) -> float:
        odds = weights / v0
        found = linprog(
            -np.append(0, self._prices * odds),
            A_ub=self._limits,
            b_ub=np.zeros(len(weights) + 1),
            A_eq=[np.append(1, odds)],
            b_eq=[1],
            method="highs",
        )
        offered = found.x[1:] > found.x[0] / 2
        return float(self._prices[offered] @ weights[offered] / (v0 + weights[offered].sum()))
