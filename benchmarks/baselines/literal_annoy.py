"""The paper's index taken literally: (p∘u, u) and one more axis for its norm, 2n + 1 in all."""

import numpy as np
from annoy import AnnoyIndex

from assort_stream.solver.probe import Floats
from benchmarks.baselines.scan import Scan
from benchmarks.instances import Sets

_TREES, _NEIGHBOURS, _EPSILON = 10, 20, 0.1


class LiteralAnnoy:
    def __init__(self, prices: Floats, sets: Sets) -> None:
        scan = Scan(prices, sets)
        self._used, self._prices = scan.used, scan.prices
        self._sets = np.split(scan.matrix.indices, scan.matrix.indptr[1:-1])
        squares = scan.matrix @ (scan.prices**2 + 1)
        self._index = AnnoyIndex(2 * len(scan.used) + 1, "angular")
        for row, (items, rest) in enumerate(zip(self._sets, squares.max() - squares, strict=True)):
            held = np.zeros(len(scan.used))
            held[items] = 1
            self._index.add_item(row, [*(scan.prices * held).tolist(), *held.tolist(), rest**0.5])
        self._index.build(_TREES, n_jobs=1)

    def __call__(self, weights: Floats, v0: float) -> float:
        v, p = weights[self._used], self._prices
        low, high, best = 0.0, p.max(), 0.0
        while high - low > _EPSILON:
            threshold = (low + high) / 2
            query = [*v.tolist(), *(-threshold * v).tolist(), 0]
            for row in self._index.get_nns_by_vector(query, _NEIGHBOURS):
                items = self._sets[row]
                best = max(best, p[items] @ v[items] / (v0 + v[items].sum()))
            low, high = (threshold, high) if best >= threshold else (low, threshold)
        return float(best)
