"""The approximate oracle: Annoy suggests groups, and each is rescored exactly."""

from collections.abc import Iterator
from math import inf, isqrt

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver.compiled import kernel
from assort_stream.solver.oracles.exact import ExactOracle
from assort_stream.solver.oracles.forests import FORESTS, Forests
from assort_stream.solver.oracles.pruning import best_among
from assort_stream.solver.probe import (
    UNRESTRICTED,
    Floats,
    Preferences,
    Probe,
    Reply,
    Restrictions,
    no_set,
)

_LEADERS = 16  # a query holds only the items that gain most: the rest would be noise
_OPENING_TURNS = 3  # of the first probe, which may be nearly the only one
_CONTEXT = 0.5  # the weight of the other leaders in a query for one of them
_FATIGUE = 0.4  # each query for an item lowers its claim on the next by this factor


class AnnoyOracle:
    """A probe may miss a set that beats the threshold, so it never proves a bound."""

    def __init__(self, sets: ExactOracle, forests: Forests) -> None:
        self.sets, self.forests, self.top_price = sets, forests, sets.top_price
        self.widest = int(sets.groups.blocks[0, 2])
        self.candidates = max(300, isqrt(2 * len(sets.groups.head_start)))

    def probe_for(self, customer: Preferences, restrictions: Restrictions) -> Probe:
        _, candidates, require, max_items = restrictions
        if candidates is None and not require and max_items is None:
            return _Walk(self, customer, restrictions).probe
        # Annoy knows nothing of these, so most of the neighbours it returned would be infeasible.
        best = _exact_but_unproven(self.sets, customer, restrictions)
        return lambda threshold: best


def _exact_but_unproven(
    sets: ExactOracle, customer: Preferences, restrictions: Restrictions
) -> Reply:
    return sets.probe_for(customer, restrictions)(0.0)._replace(bound=inf)


class _Walk:
    """One customer's probes. Each turns to the next forest and asks it something new."""

    def __init__(
        self, oracle: AnnoyOracle, customer: Preferences, restrictions: Restrictions
    ) -> None:
        self._oracle, self._no_purchase = oracle, customer.no_purchase
        self._request, sets = (customer, restrictions), oracle.sets
        self._table = sets.table_for(customer, restrictions)
        self._claims = np.ones(len(sets.positions))
        self._seen = np.zeros(len(sets.groups.head_start) - 1, np.bool_)
        self._turn, self._unseen = 0, len(self._seen)
        self._exhausted = False
        self._best = no_set()

    def probe(self, threshold: float) -> Reply:
        if self._exhausted:
            return self._best
        leaders, gains, hope = _leaders(self._table, threshold, self._oracle.widest)
        if hope < self._no_purchase * threshold:
            return self._best  # not even the best items together would do
        new_groups = 0
        for candidates in self._neighbours(leaders, gains, 1 if self._turn else _OPENING_TURNS):
            new_groups += self._rescore(np.fromiter(candidates, np.int64, len(candidates)))
            if self._unseen <= len(candidates):  # scoring the rest is less work than asking for it
                self._rescore(np.flatnonzero(~self._seen))
                break
        # In a small collection, asking again would bring only groups that are already scored.
        self._exhausted = not (new_groups and self._unseen)
        if self._best.revenue == -inf:
            # Every candidate has an item off offer. Only the exact index can tell if all sets do.
            self._best = _exact_but_unproven(self._oracle.sets, *self._request)
            self._exhausted = True
        return self._best

    def _neighbours(
        self, leaders: NDArray[np.int64], gains: Floats, turns: int
    ) -> Iterator[list[int]]:
        forests, count = self._oracle.forests, self._oracle.candidates
        for turn in range(self._turn, self._turn + turns):
            forest, self._turn = turn % FORESTS, turn + 1
            together, focused = _queries(forests.directions[forest], leaders, gains, self._claims)
            for query in (focused, together) if turn < FORESTS else (focused,):
                yield forests.indexes[forest].get_nns_by_vector(query, count, count)

    def _rescore(self, groups: NDArray[np.int64]) -> int:
        """Returns how many of the groups were new."""
        sets, floor = self._oracle.sets, max(self._best.revenue, -1.0)
        groups = groups[~self._seen[groups]]
        self._seen[groups] = True
        self._unseen -= len(groups)
        revenue, row, items = best_among(sets.index, groups, self._table, self._no_purchase, floor)
        if row >= 0:
            self._best = Reply(revenue, items, sets.labels[row], inf)
        return len(groups)


def warm(sets: ExactOracle) -> None:
    """Run the kernels once, on an oracle over one item, with no Annoy file."""
    ones = np.ones(1)
    table = sets.table_for(Preferences(ones, 1.0), UNRESTRICTED)
    leaders, gains, _ = _leaders(table, 0.0, 1)
    _queries(np.ones((1, 1), np.int8), leaders, gains, ones)
    best_among(sets.index, leaders, table, 1.0, 0.0)


@kernel
def _leaders(
    table: Floats, threshold: float, widest: int
) -> tuple[NDArray[np.int64], Floats, float]:
    """The items with the greatest gains, falling, and a bound on the gain of `widest` items."""
    items, gains = np.zeros(_LEADERS, np.int64), np.zeros(_LEADERS)
    for item in range(len(table)):
        gain = table[item, 0] - threshold * table[item, 1]
        place = _LEADERS - 1
        if gain > gains[place]:
            while place and gains[place - 1] < gain:
                items[place], gains[place] = items[place - 1], gains[place - 1]
                place -= 1
            items[place], gains[place] = item, gain
    return items, gains, gains[:widest].sum() + max(widest - _LEADERS, 0) * gains[-1]


@kernel
def _queries(
    directions: NDArray[np.int8], leaders: NDArray[np.int64], gains: Floats, claims: Floats
) -> tuple[list[float], list[float]]:
    """A query for all the leaders together, and one that leans on the leader whose turn it is."""
    together, focus, length = np.zeros(directions.shape[1]), 0, 0.0
    for rank in range(len(leaders)):
        share = gains[rank] / gains[0] if gains[0] > 0 else 1.0
        length += share * share
        for axis in range(len(together)):
            together[axis] += share * directions[leaders[rank], axis]
        if gains[rank] * claims[leaders[rank]] > gains[focus] * claims[leaders[focus]]:
            focus = rank
    claims[leaders[focus]] *= _FATIGUE
    focused = directions[leaders[focus]] + together * (_CONTEXT / np.sqrt(length))
    return list(together), list(focused)
