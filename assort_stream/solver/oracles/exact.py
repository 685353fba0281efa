"""The exact oracle over a collection of sets."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver.oracles.groups import Groups
from assort_stream.solver.oracles.pruning import Flags, best_set
from assort_stream.solver.probe import Floats, Positions, Probe, Reply, no_set


class ExactOracle:
    """Each probe finds the optimum, or proves that it lies below the threshold.

    `positions` maps the collection's items into `prices` and into each customer's weights. A NaN
    price takes an item off offer, and `alive` and `labels` have one entry for each set.
    """

    def __init__(
        self,
        groups: Groups,
        positions: Positions,
        prices: Floats,
        alive: Flags,
        labels: Sequence[Any] | NDArray[np.object_],
    ) -> None:
        self.groups, self.positions, self.labels = groups, positions, labels
        self.index = (tuple(groups), alive, positions)
        self._prices = prices[positions]
        self.best_set = partial(best_set, self.index, self._prices)
        self.top_price = float(np.fmax.reduce(self._prices, initial=0.0))

    def probe_for(self, weights: Floats, no_purchase: float, exclude: Sequence[int]) -> Probe:
        prices = self.prices_without(exclude)

        def probe(threshold: float) -> Reply:
            floor = threshold or -1.0  # at 0, a set that earns nothing is still better than none
            revenue, row, items = best_set(self.index, prices, weights, no_purchase, floor)
            if row < 0:
                return no_set(bound=threshold)
            return Reply(revenue, items, self.labels[row], revenue)

        return probe

    def prices_without(self, exclude: Sequence[int]) -> Floats:
        """The prices of the collection's items, NaN where they are excluded."""
        if not exclude or not len(self.positions):
            return self._prices
        ordered, order = self._ordered
        places = np.searchsorted(ordered, exclude).clip(max=len(ordered) - 1)
        prices = self._prices.copy()
        prices[order[places[ordered[places] == exclude]]] = np.nan
        return prices

    @cached_property
    def _ordered(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        order = np.argsort(self.positions, kind="stable")
        return self.positions[order].astype(np.int64), order
