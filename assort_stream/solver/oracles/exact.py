"""The exact oracle over a collection of sets."""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver.oracles.byte_filter import best_sets
from assort_stream.solver.oracles.groups import Groups
from assort_stream.solver.oracles.lookups import Lookups
from assort_stream.solver.oracles.pruning import (
    Flags,
    Overrides,
    best_among,
    best_set,
    tabulate,
)
from assort_stream.solver.oracles.seeds import Seeds, likely_groups
from assort_stream.solver.probe import (
    Floats,
    Positions,
    Preferences,
    Probe,
    Reply,
    Restrictions,
    no_set,
)

_NO_OVERRIDES: Overrides = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)


class ExactOracle:
    """Each probe finds the optimum, or proves that it lies below the threshold.

    `positions` maps the collection's items into `prices` and into each customer's weights. A NaN
    price takes an item off offer, and `alive` and `labels` have one entry for each set. A price may
    be negative, as a margin may.
    """

    def __init__(
        self,
        groups: Groups,
        positions: Positions,
        prices: Floats,
        alive: Flags,
        labels: Sequence[Any] | NDArray[np.object_],
        lookups: Lookups | None = None,
    ) -> None:
        self.groups, self.positions, self.labels = groups, positions, labels
        self.index = (tuple(groups), alive, positions)
        self._prices, self._lookups = prices[positions], lookups or Lookups(groups, positions)
        self.best_set = partial(best_set, self.index, self._prices, _NO_OVERRIDES)
        self.top_price = float(np.fmax.reduce(self._prices, initial=0.0))
        self.floor = 2 * float(np.fmin.reduce(self._prices, initial=0.0)) - 1  # below any revenue

    def probe_for(self, customer: Preferences, restrictions: Restrictions) -> Probe:
        weights, no_purchase = customer.shared, customer.no_purchase
        fields, alive, positions = self.index
        if restrictions.max_items is not None:
            alive = alive & (self._lookups.sizes <= restrictions.max_items)
        if restrictions.require:
            groups, alive = self._lookups.holding(restrictions.require, alive)
            table = self.table_for(customer, restrictions)
            find = partial(best_among, (fields, alive, positions), groups, table)
        else:
            prices, own = self._prices_under(restrictions), self._overrides_of(customer)
            find = partial(best_set, (fields, alive, positions), prices, own, weights)

        def probe(threshold: float) -> Reply:
            floor = threshold or self.floor  # at 0, any set is better than none
            revenue, row, items = find(no_purchase, floor)
            if row < 0:
                return no_set(bound=threshold)
            return Reply(revenue, items, self.labels[row], revenue)

        return probe

    def best_sets(
        self, matrix: Floats, no_purchases: Floats, check_all: bool
    ) -> tuple[list[float], list[int], list[list[int]]]:
        """For each row of weights the revenue, the set's number (-1 if unsolved) and its items."""
        found = best_sets(self.index, self._prices, self._seeds, matrix, no_purchases, check_all)
        revenues, rows, start, flat = (array.tolist() for array in found)
        return revenues, rows, [flat[first:end] for first, end in pairwise(start)]

    def table_for(self, customer: Preferences, restrictions: Restrictions) -> Floats:
        prices, own = self._prices_under(restrictions), self._overrides_of(customer)
        return tabulate(self.positions, prices, customer.shared, own)[0]

    @cached_property
    def _seeds(self) -> Seeds:
        return likely_groups(self.groups, self._prices)

    def _overrides_of(self, customer: Preferences) -> Overrides:
        if not len(customer.positions):
            return _NO_OVERRIDES
        return self._lookups.numbers, customer.positions, customer.overrides

    def _prices_under(self, restrictions: Restrictions) -> Floats:
        """The prices of the collection's items, NaN where the request rules them out."""
        prices = self._prices
        if restrictions.candidates is not None:
            allowed = self._lookups.items_at(restrictions.candidates)
            prices = np.full(len(prices), np.nan)
            prices[allowed] = self._prices[allowed]
        if restrictions.exclude:
            prices = prices.copy()
            prices[self._lookups.items_at(restrictions.exclude)] = np.nan
        return prices
