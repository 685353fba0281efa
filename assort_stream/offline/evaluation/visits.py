"""A visit's weights on the day of the fit, from the numbers that `prepare` writes."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from assort_stream.offline.fitting.model import FittedModel, Floats, Numbers, numbers


@dataclass(frozen=True)
class Visit:
    segment: int = 0
    customer: int | None = None  # None for a guest, and for a customer who has no record


class SparseRows:
    """The weights in a sorted frame of some key, `item` and `weight`, by that key."""

    def __init__(self, frame: pl.DataFrame, key: str) -> None:
        self._keys, self._items = numbers(frame[key]), numbers(frame["item"])
        self._weights: Floats = frame["weight"].to_numpy()

    def __getitem__(self, key: int) -> tuple[Numbers, Floats]:
        rows = slice(*self._keys.searchsorted([key, key + 1]))
        return self._items[rows], self._weights[rows]


class VisitWeights:
    def __init__(self, model: FittedModel) -> None:
        self._model, self._v0 = model, model.customers["v0"].to_numpy()
        self._overrides = SparseRows(model.overrides, "customer")

    def __call__(self, visit: Visit) -> tuple[Floats, float]:
        """The weight of every item, and v₀."""
        weights, no_purchase = self._model.weights[visit.segment].copy(), self._model.no_purchase
        if visit.customer is not None:
            items, own = self._overrides[visit.customer]
            weights[items], no_purchase = own, float(self._v0[visit.customer])
        return weights, no_purchase


def top_items(scores: Floats, count: int) -> list[int]:
    """The positions of the highest scores, highest first. Of equals, the earlier one wins."""
    count = min(count, len(scores))
    high = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return list(high[np.argsort(-scores[high], kind="stable")][:count].tolist())
