"""The weights that a worker would use for a visit, from the numbers that `prepare` writes."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from assort_stream.offline.fitting.model import FittedModel, Floats, Numbers, numbers


@dataclass(frozen=True)
class Visit:
    segment: int = 0
    customer: int | None = None  # None for a guest, and for a customer who has no record
    cart: tuple[int, ...] = ()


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
        self._related = SparseRows(model.related, "anchor")

    def __call__(self, visit: Visit) -> tuple[Floats, float]:
        """The weight of every item, and v₀."""
        weights, no_purchase = self._model.weights[visit.segment].copy(), self._model.no_purchase
        if visit.customer is not None:
            items, own = self._overrides[visit.customer]
            weights[items], no_purchase = own, float(self._v0[visit.customer])
        records = [self._related[anchor] for anchor in dict.fromkeys(visit.cart)]
        records = [(items, added) for items, added in records if len(items)]
        for items, added in records:
            weights[items] += added * (no_purchase / self._model.no_purchase / len(records))
        return weights, no_purchase


def top_items(scores: Floats, count: int, without: tuple[int, ...] = ()) -> list[int]:
    """The positions of the highest scores, highest first. Of equals, the earlier one wins."""
    wanted = min(count + len(without), len(scores))
    high = np.flatnonzero(scores >= np.partition(scores, -wanted)[-wanted])
    ranked = high[np.argsort(-scores[high], kind="stable")][:wanted].tolist()
    return [item for item in ranked if item not in without][:count]
