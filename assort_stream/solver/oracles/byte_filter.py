"""The kernel that solves 64 customers at once, one in each byte of a vector.

Each customer starts from the revenue K of a few likely sets, at which each item's gain is rounded
up to a byte. A head costs one saturating add for each of its items, and is rescored in float64 only
for the customers whose sum reaches v₀K. K only rises and gains only fall with it, so no better set
is filtered out.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from assort_stream.solver import validity
from assort_stream.solver.compiled import calling, kernel, long_kernel, step
from assort_stream.solver.oracles import byte_table, pruning, seeds
from assort_stream.solver.oracles import groups as layout
from assort_stream.solver.oracles.byte_table import (
    BUNDLE,
    LANES,
    Lanes,
    close_lane,
    empty_lanes,
    lanes_filled,
    next_passing,
    open_lane,
    raise_target,
    write_bundle,
    write_lane,
)
from assort_stream.solver.oracles.groups import Groups, Offsets, unmask
from assort_stream.solver.oracles.pruning import STACK, Flags, Index, best_member
from assort_stream.solver.oracles.seeds import Seeds, best_seed
from assort_stream.solver.probe import ROUNDING, Floats, Positions
from assort_stream.solver.validity import FLAWED, flaw

_calling_others = calling(byte_table, layout, pruning, seeds, validity)


class _Problem(NamedTuple):
    groups: Groups
    alive: Flags
    positions: Positions
    prices: Floats
    matrix: Floats
    no_purchases: Floats
    check_all: bool  # of each row's weights, and not only those in use
    table: Floats  # this and `scratch` are working space for `best_member`
    scratch: Floats
    own: Floats  # a bundle of customers' weights for the items in use
    words: NDArray[np.uint64]  # working space for `write_bundle`


class _Best(NamedTuple):
    """For each row of the matrix, its best set so far."""

    revenues: Floats
    groups: Positions
    members: Positions


@step
@_calling_others
def _look_fine(matrix: Floats, first: int) -> bool:
    """Check a bundle's rows side by side, since memory serves several streams faster than one."""
    last, flaws = len(matrix) - 1, np.uint64(0)
    for place in range(matrix.shape[1]):
        for lane in range(BUNDLE):
            flaws |= flaw(matrix[np.uint64(min(first + lane, last)), place])
    return bool(flaws < FLAWED)


@step
def _gather(positions: Positions, matrix: Floats, first: int, own: Floats) -> None:
    """Copy a bundle's weights for the items in use. Past the end, the last row is repeated."""
    last = len(matrix) - 1
    for lane in range(0, BUNDLE, 4):
        a, b = matrix[min(first + lane, last)], matrix[min(first + lane + 1, last)]
        c, d = matrix[min(first + lane + 2, last)], matrix[min(first + lane + 3, last)]
        w, x, y, z = own[lane], own[lane + 1], own[lane + 2], own[lane + 3]
        for item in range(len(positions)):
            at = np.uint32(positions[item])
            w[item], x[item], y[item], z[item] = a[at], b[at], c[at], d[at]


@step
@_calling_others
def _improve(problem: _Problem, best: _Best, row: int, group: int) -> bool:
    """Rescore a group for one customer, unless its head's positive gains fall short of v₀K."""
    groups, alive, positions, prices, matrix, no_purchases, _, table, scratch, _, _ = problem
    threshold, no_purchase = best.revenues[row] * (1 + ROUNDING), no_purchases[row]
    weights, hope = matrix[np.uint64(row)], 0.0
    for entry in range(groups.head_start[group], groups.head_start[group + 1]):
        item = groups.head_items[np.uint64(entry)]
        weight = weights[np.uint32(positions[item])]
        table[item, 0], table[item, 1] = prices[item] * weight, weight
        hope += max(prices[item] * weight - threshold * weight, 0.0)
    if hope <= no_purchase * threshold:
        return False
    revenue, member = best_member(groups, alive, group, table, no_purchase, threshold, scratch)
    if member >= 0:
        best.revenues[row], best.groups[row], best.members[row] = revenue, group, member
    return member >= 0


@step
@_calling_others
def _fill(problem: _Problem, best: _Best, lanes: Lanes, first: int, likely: Seeds) -> None:
    """Open a lane for each of 64 rows that has a first K, and write its bytes."""
    groups, prices, matrix, own = problem.groups, problem.prices, problem.matrix, problem.own
    for bundle in range(first, first + LANES, BUNDLE):
        for row in range(bundle, bundle + BUNDLE):
            close_lane(lanes, row - first)
        # Checked here, the rows are still in the cache when they are gathered.
        if bundle < len(matrix) and (not problem.check_all or _look_fine(matrix, bundle)):
            _gather(problem.positions, matrix, bundle, own)
            for row in range(bundle, min(bundle + BUNDLE, len(matrix))):
                no_purchase = problem.no_purchases[row]
                revenue, group = best_seed(groups, likely, prices, own[row - bundle], no_purchase)
                if no_purchase * revenue > 1e-290:
                    head = groups.member_start[group + 1] - 1
                    best.revenues[row], best.groups[row], best.members[row] = revenue, group, head
                    open_lane(lanes, row - first, revenue, no_purchase)
        write_bundle(lanes, bundle - first, prices, own, problem.words)


@step
@_calling_others
def _try(problem: _Problem, best: _Best, lanes: Lanes, row: int, group: int) -> None:
    """Rescore a head that passed the filter, and tighten the lane or give it up."""
    lane, no_purchase = row % LANES, problem.no_purchases[row]
    if _improve(problem, best, row, group):
        raise_target(lanes, lane, no_purchase * best.revenues[row])
        return
    lanes.misses[lane] += 1
    threshold, used, heads = best.revenues[row], len(problem.prices), len(problem.groups.head_start)
    # Once the misses have cost as much as new bytes would, and K has moved, make them again.
    if lanes.misses[lane] > used // 16 + 8 and threshold > 1.02 * lanes.thresholds[lane]:
        open_lane(lanes, lane, threshold, no_purchase)
    elif lanes.misses[lane] > used // 4 + heads // 16 + 256:
        close_lane(lanes, lane)
        best.members[row] = -1
    else:
        return
    write_lane(lanes, lane, problem.prices, problem.positions, problem.matrix[row])


@kernel
@_calling_others
def _results(
    groups: Groups, positions: Positions, best: _Best
) -> tuple[Floats, Positions, Offsets, Positions]:
    spans, sets = np.zeros((3, len(best.members)), np.int64), best.members.copy()
    firsts, ends, masks = spans[0], spans[1], spans[2]
    for row, member in enumerate(best.members):
        if member >= 0:
            firsts[row] = groups.head_start[best.groups[row]]
            ends[row] = groups.head_start[best.groups[row] + 1]
            masks[row], sets[row] = groups.masks[member], groups.rows[member]
    start, items = unmask(groups.head_items, positions, firsts, ends, masks)
    return best.revenues, sets, start, items


@long_kernel
@_calling_others
def best_sets(
    index: Index, prices: Floats, likely: Seeds, matrix: Floats,
    no_purchases: Floats, check_all: bool,
) -> tuple[Floats, Positions, Offsets, Positions]:  # fmt: skip
    """Each row's best revenue and set, and the sets' items end to end. All must be on offer.

    The set is -1 for a row that is left to `best_set`: one with a bad weight, with no first K,
    or for which the bytes rule out too little.
    """
    groups, count, used = Groups(*index[0]), len(matrix), len(prices)
    problem = _Problem(
        groups, index[1], index[2], prices, matrix, no_purchases, check_all, np.empty((used, 2)),
        np.empty((6, STACK)), np.zeros((BUNDLE, used)), np.empty(used, np.uint64),
    )  # fmt: skip
    best = _Best(np.zeros(count), np.zeros(count, np.int32), np.full(count, -1, np.int32))
    lanes = empty_lanes(used)
    for first in range(0, count, LANES):
        _fill(problem, best, lanes, first, likely)
        for block in groups.blocks:
            items = groups.head_items[groups.head_start[block[0]] :]
            heads, size = block[1] - block[0], block[2]
            head = next_passing(lanes, items, 0, heads, size)
            while head < heads:
                passed = lanes_filled(lanes.units, items, head * size, size, lanes.starts)
                while passed:
                    row = first + int(np.int64(trailing_zeros(passed)))
                    _try(problem, best, lanes, row, block[0] + head)
                    passed &= passed - np.uint64(1)
                head = next_passing(lanes, items, head + 1, heads, size)
    return _results(groups, index[2], best)
