"""The approximate oracle: Annoy's trees suggest groups, and each is rescored exactly."""

from math import inf, isqrt

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver.compiled import kernel
from assort_stream.solver.oracles.exact import ExactOracle
from assort_stream.solver.oracles.forests import FORESTS, Forests
from assort_stream.solver.oracles.pruning import best_among
from assort_stream.solver.oracles.trees import (
    DIMENSIONS,
    NODE_WORDS,
    TREES,
    Queries,
    new_neighbours,
)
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
_CONTEXT = 0.7  # the weight of all the leaders in a query for one of them
_FATIGUE = 0.93  # each query for an item lowers its claim on the next by this factor
_PATIENCE = 2  # rounds in a row that bring no better set


class AnnoyOracle:
    """A probe may miss a set that beats the threshold, so it never proves a bound."""

    def __init__(self, sets: ExactOracle, forests: Forests) -> None:
        self.sets, self.forests, self.top_price = sets, forests, sets.top_price
        self.widest, self.heads = int(sets.groups.blocks[0, 2]), len(sets.groups.head_start) - 1
        # In a round. A larger collection hides its best set better, so it is asked more.
        queries = isqrt(len(sets.groups.head_items)) // 7
        self.round_size = min(max(queries, TREES), _LEADERS * TREES)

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
    best = sets.probe_for(customer, restrictions)(0.0)
    return best._replace(bound=inf, ceiling=best.revenue)


class _Walk:
    """One customer's probes. Each puts a round of queries to the next forest, until few help."""

    def __init__(
        self, oracle: AnnoyOracle, customer: Preferences, restrictions: Restrictions
    ) -> None:
        self._oracle, self._customer, self._restrictions = oracle, customer, restrictions
        self._table = oracle.sets.table_for(customer, restrictions)
        self._claims = np.ones(len(self._table))
        self._seen = np.zeros(oracle.heads, np.bool_)
        self._best, self._fruitless = no_set(), 0
        self._rounds = self._rescored = 0

    def probe(self, threshold: float) -> Reply:
        oracle, ceiling = self._oracle, self._best.ceiling
        if threshold >= ceiling:
            return self._best
        leaders, gains, hope = _leaders(self._table, threshold, oracle.widest)
        # A set that earns R ≥ K has v₀R = its gain at R ≤ its gain at K ≤ hope.
        reach = hope / self._customer.no_purchase
        if reach >= threshold:
            for _ in range(1 if self._rounds else FORESTS):  # the first may be the only probe
                if self._rescored < oracle.heads:
                    self._ask(leaders, gains)
        if self._rounds and self._best.revenue == -inf:
            # Every candidate has an item off offer. Only the exact index can tell if all sets do.
            self._best = _exact_but_unproven(oracle.sets, self._customer, self._restrictions)
            return self._best
        is_over = self._fruitless >= _PATIENCE or self._rescored == oracle.heads
        ceiling = self._best.revenue if is_over else min(ceiling, max(reach, threshold))
        self._best = self._best._replace(ceiling=ceiling)
        return self._best

    def _ask(self, leaders: NDArray[np.int64], gains: Floats) -> None:
        oracle, (lap, forest) = self._oracle, divmod(self._rounds, FORESTS)
        directions, nodes = oracle.forests.directions[forest], oracle.forests.nodes[forest]
        queries = _queries(directions, leaders, gains, self._claims, oracle.round_size)
        groups = new_neighbours(nodes, queries, lap * oracle.round_size, self._seen)
        self._rounds, self._fruitless = self._rounds + 1, self._fruitless + 1
        self._rescore(groups)
        if 0 < oracle.heads - self._rescored <= TREES * DIMENSIONS // 2:
            self._rescore(np.flatnonzero(~self._seen))  # fewer than another round would bring

    def _rescore(self, groups: NDArray[np.int64]) -> None:
        sets, no_purchase = self._oracle.sets, self._customer.no_purchase
        self._rescored += len(groups)
        floor = max(self._best.revenue, sets.floor)
        revenue, row, items = best_among(sets.index, groups, self._table, no_purchase, floor)
        if row >= 0:
            self._best, self._fruitless = Reply(revenue, items, sets.labels[row], inf), 0


def warm(sets: ExactOracle) -> None:
    """Run the kernels once, on an oracle over one item, with empty trees for an Annoy file."""
    nodes = np.frombuffer(bytes(4 * NODE_WORDS * (1 + TREES)), np.int32)
    forests = Forests(np.ones((FORESTS, 1, DIMENSIONS), np.int8), (nodes,) * FORESTS)
    AnnoyOracle(sets, forests).probe_for(Preferences(np.ones(1), 1.0), UNRESTRICTED)(0.0)


@kernel
def _leaders(
    table: Floats, threshold: float, widest: int
) -> tuple[NDArray[np.int64], Floats, float]:
    """The items with the greatest gains, falling, and a bound on the gain of any set.

    No set gains more than the `widest` greatest positive gains, and no item that is not a leader
    gains more than the last that is.
    """
    items, gains, least = np.zeros(_LEADERS, np.int64), np.zeros(_LEADERS), 0.0
    for item in range(len(table)):
        gain = table[item, 0] - threshold * table[item, 1]
        if gain > least:
            place = _LEADERS - 1
            while place and gains[place - 1] < gain:
                items[place], gains[place] = items[place - 1], gains[place - 1]
                place -= 1
            items[place], gains[place] = item, gain
            least = gains[-1]
    hope = max(widest - _LEADERS, 0) * least
    for rank in range(min(widest, _LEADERS)):
        hope += gains[rank]
    return items, gains, hope


@kernel
def _queries(
    directions: NDArray[np.int8], leaders: NDArray[np.int64], gains: Floats, claims: Floats,
    count: int,
) -> Queries:  # fmt: skip
    """Each query points at one leader, and leans towards them all.

    A leader's queries come in a row, so that each goes down a different tree.
    """
    context, length = np.zeros(DIMENSIONS, np.float32), 0.0
    for rank in range(_LEADERS):
        share = gains[rank] / gains[0] if gains[0] > 0 else 1.0
        length += share * share
        for axis in range(DIMENSIONS):
            context[axis] += np.float32(share) * np.float32(directions[leaders[rank], axis])
    queries, lean = np.empty((count, DIMENSIONS), np.float32), np.float32(_CONTEXT / length**0.5)
    query = 0
    for rank, turns in enumerate(_share_out(leaders, gains, claims, count)):
        for _ in range(turns):
            for axis in range(DIMENSIONS):
                own = np.float32(directions[leaders[rank], axis])
                queries[query, axis] = own + lean * context[axis]
            query += 1
    return queries


@kernel
def _share_out(
    leaders: NDArray[np.int64], gains: Floats, claims: Floats, count: int
) -> NDArray[np.int64]:
    """How many queries each leader gets: more for a greater gain, fewer if it has had many."""
    turns, bids = np.zeros(_LEADERS, np.int64), np.empty(_LEADERS)
    for rank in range(_LEADERS):
        bids[rank] = gains[rank] * claims[leaders[rank]]
    for _ in range(count):
        winner, highest = 0, 0.0
        for rank in range(_LEADERS):
            if bids[rank] > highest:
                winner, highest = rank, bids[rank]
        turns[winner] += 1
        bids[winner] *= _FATIGUE if turns[winner] < TREES else 0.0
        claims[leaders[winner]] *= _FATIGUE
    return turns
