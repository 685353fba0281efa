"""The kernel that solves 64 customers at once, one in each byte of a vector.

Each customer starts from the revenue K of a few likely sets. Each item then gets one byte for each
customer: its gain at K, if positive, rounded up to whole units of v₀K / 128. A head costs one
saturating add for each of its items, and is rescored in float64 only for the customers whose sum
reaches their target. K only rises and gains only fall with it, so no better set is filtered out.
"""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray

from assort_stream.limits import MAX_NUMBER
from assort_stream.solver.compiled import calling, long_kernel, step
from assort_stream.solver.oracles import pruning
from assort_stream.solver.oracles.groups import Groups, Offsets
from assort_stream.solver.oracles.pruning import STACK, Flags, Index, best_member, may_beat
from assort_stream.solver.probe import ROUNDING, Floats, Positions

Bytes = NDArray[np.uint8]

LANES = 64
_UNITS = 128.0  # of v₀K; a byte holds 255, so K can double before the bytes are made again
_SEEDS = 3  # heads of each of two kinds that are tried for a first K
_LOW = np.uint64(0xFFFF_FFFF)
_MAX_BITS = np.float64(MAX_NUMBER).view(np.uint64)  # a negative float or NaN is above it too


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


class _Best(NamedTuple):
    """For each row of the matrix, its best set so far."""

    revenues: Floats
    groups: Offsets
    members: Offsets


class _Lanes(NamedTuple):
    units: Bytes  # [item, lane], each item's in one cache line
    targets: Bytes
    thresholds: Floats  # at which the units were worked out
    scales: Floats
    misses: Offsets  # heads that passed the filter since then, in vain
    own: Floats  # eight customers' weights for the items in use
    packed: NDArray[np.uint64]  # eight lanes' units for each item


class _Seeds(NamedTuple):
    """Likely groups: those that won for earlier customers, and those that hold each item."""

    recent: Positions
    start: Offsets
    holders: Positions


def _lanes_reaching(
    context: Any, table: Any, items: Any, first: Any, size: Any, targets: Any
) -> Any:
    """Add up the 64-byte rows of items[first:first + size]; a bit for each lane on target."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), LANES)
        rows, numbers, goals = (
            context.make_array(signature.args[at])(context, builder, arguments[at]).data
            for at in (0, 1, 4)
        )
        rows, goals = (builder.bitcast(data, vector.as_pointer()) for data in (rows, goals))
        kind = ir.FunctionType(vector, [vector, vector])
        add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.uadd.sat.v{LANES}i8")
        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, arguments[3]) as loop:
            item = builder.load(builder.gep(numbers, [builder.add(arguments[2], loop.index)]))
            row = builder.load(builder.gep(rows, [builder.zext(item, ir.IntType(64))]), align=1)
            builder.store(builder.call(add, [builder.load(total), row]), total)
        reached = builder.icmp_unsigned(">=", builder.load(total), builder.load(goals, align=1))
        return builder.bitcast(reached, ir.IntType(LANES))

    return numba.uint64(table, items, numba.int64, numba.int64, targets), generate


lanes_reaching: Callable[[Bytes, NDArray[np.uint32], int, int, Bytes], np.uint64] = intrinsic(
    _lanes_reaching
)


@step
def _look_fine(rows: Floats) -> bool:
    highest = np.uint64(0)
    for row in rows:
        bits = row.view(np.uint64)
        for place in range(len(bits)):
            highest = max(highest, bits[place])
    return bool(highest <= _MAX_BITS)


@step
def _gather(positions: Positions, matrix: Floats, first: int, own: Floats) -> None:
    """Copy eight customers' weights for the items in use. Memory serves eight streams faster."""
    last = len(matrix) - 1
    for item in range(len(positions)):
        position = np.uint32(positions[item])
        for lane in range(8):
            own[lane, item] = matrix[np.uint64(min(first + lane, last)), position]


@step
def _heaviest(prices: Floats, weights: Floats) -> int:
    """An item with about the greatest pᵢvᵢ, or -1 for a bad weight. Integer maxima vectorise."""
    greatest, highest, bits = np.uint64(0), np.uint64(0), weights.view(np.uint64)
    for item in range(len(prices)):
        value = np.float64(prices[item] * weights[item]).view(np.uint64)
        greatest, highest = max(greatest, value & ~_LOW | np.uint64(item)), max(highest, bits[item])
    return int(np.int64(greatest & _LOW)) if highest <= _MAX_BITS else -1


@step
def _units(price: float, weight: float, threshold: float, scale: float) -> np.int64:
    units = weight * (price - threshold) * scale + 1
    return np.int64(np.int32(min(units, 255.0) if units > 0 else 0.0))  # NaN gives 0


@step
@calling(pruning)
def _improve(problem: _Problem, best: _Best, row: int, group: int) -> bool:
    """Rescore a group for one customer, in float64. Only the head's rows of the table are made."""
    groups, alive, positions, prices, matrix, no_purchases, _, table, scratch = problem
    first, end = groups.head_start[group], groups.head_start[group + 1]
    for item in groups.head_items[first:end]:
        table[item, 1] = matrix[row, np.uint32(positions[item])]
        table[item, 0] = prices[item] * table[item, 1] if prices[item] >= 0 else -inf
    threshold, no_purchase = best.revenues[row] * (1 + ROUNDING), no_purchases[row]
    if not may_beat(groups, group, first, end - first, table, threshold, no_purchase * threshold):
        return False
    revenue, member = best_member(groups, alive, group, table, no_purchase, threshold, scratch)
    if member >= 0:
        best.revenues[row], best.groups[row], best.members[row] = revenue, group, member
    return member >= 0


@step
def _start(lanes: _Lanes, lane: int, threshold: float, no_purchase: float) -> float:
    """Have a lane count from this threshold. Returns its units for each unit of money."""
    lanes.targets[lane], lanes.thresholds[lane], lanes.misses[lane] = _UNITS, threshold, 0
    lanes.scales[lane] = _UNITS / (no_purchase * threshold)
    return float(lanes.scales[lane])


@step
@calling(pruning)
def _fill(problem: _Problem, best: _Best, lanes: _Lanes, first: int, seeds: _Seeds) -> np.uint64:
    """Find each customer a first K, and write their bytes. Returns a bit for each lane in use."""
    prices, packed, active = problem.prices, lanes.packed, np.uint64(0)
    words, is_valid = lanes.units.view(np.uint64), False
    for lane in range(LANES):
        row, own = first + lane, lanes.own[lane % 8]
        if lane % 8 == 0 and row < len(problem.matrix):
            # Checked here, the rows are still in the cache when they are gathered.
            is_valid = not problem.check_all or _look_fine(problem.matrix[row : row + 8])
            _gather(problem.positions, problem.matrix, row, lanes.own)
        heaviest = _heaviest(prices, own) if is_valid and row < len(problem.matrix) else -1
        if heaviest >= 0:
            held = seeds.holders[seeds.start[heaviest] : seeds.start[heaviest + 1]][:_SEEDS]
            for at in range(_SEEDS + len(held)):
                _improve(problem, best, row, seeds.recent[at] if at < _SEEDS else held[at - _SEEDS])
            threshold, no_purchase = best.revenues[row], problem.no_purchases[row]
            if no_purchase * threshold > 1e-290:
                scale, shift = _start(lanes, lane, threshold, no_purchase), np.uint64(lane % 8 * 8)
                for item in range(len(own)):
                    units = _units(prices[item], own[item], threshold, scale)
                    packed[item] |= np.uint64(units) << shift
                active |= np.uint64(1) << np.uint64(lane)
            else:
                best.members[row] = -1
        if lane % 8 == 7:  # eight lanes go into the table at once, which spares a transposition
            for item in range(len(own)):
                words[np.uint64(8 * item + lane // 8)], packed[item] = packed[item], 0
    return active


@step
@calling(pruning)
def _try(problem: _Problem, best: _Best, lanes: _Lanes, lane: int, row: int, group: int) -> bool:
    """Rescore a head that passed the filter. False if the filter does too little for this lane."""
    prices, no_purchase = problem.prices, problem.no_purchases[row]
    if _improve(problem, best, row, group):
        lanes.targets[lane] = min(no_purchase * best.revenues[row] * lanes.scales[lane], 255.0)
        return True
    lanes.misses[lane] += 1
    threshold, used, heads = best.revenues[row], len(prices), len(problem.groups.head_start)
    # Once the misses have cost as much as new bytes would, and K has moved, make them again.
    if lanes.misses[lane] > used // 8 + 32 and threshold > 1.02 * lanes.thresholds[lane]:
        scale = _start(lanes, lane, threshold, no_purchase)
        for item in range(used):
            weight = problem.matrix[row, np.uint32(problem.positions[item])]
            lanes.units[item * LANES + lane] = _units(prices[item], weight, threshold, scale)
    return bool(lanes.misses[lane] <= used // 4 + heads // 16 + 256)


@step
def _skip(
    lanes: _Lanes, items: NDArray[np.uint32], entry: int, end: int, size: int, active: np.uint64
) -> tuple[int, np.uint64]:
    """The entry of the next head that passes the filter in an active lane, and those lanes."""
    units, targets, passed = lanes.units, lanes.targets, np.uint64(0)
    while entry < end:
        passed = lanes_reaching(units, items, entry, size, targets) & active
        if passed:
            break
        entry += size
    return entry, passed


@step
def _next_head(
    lanes: _Lanes, items: NDArray[np.uint32], entry: int, end: int, size: int, active: np.uint64
) -> tuple[int, np.uint64]:
    """Most heads are small, and with a constant size their loop is unrolled."""
    if size == 2:
        return _skip(lanes, items, entry, end, 2, active)
    if size == 3:
        return _skip(lanes, items, entry, end, 3, active)
    if size == 4:
        return _skip(lanes, items, entry, end, 4, active)
    return _skip(lanes, items, entry, end, size, active)


@long_kernel
@calling(pruning)
def best_sets(
    index: Index, prices: Floats, holder_start: Offsets, holders: Positions, matrix: Floats,
    no_purchases: Floats, check_all: bool,
) -> tuple[Floats, Offsets]:  # fmt: skip
    """Each row's best revenue and member.

    The member is -1 for a row that is left to `best_set`: one with a bad weight, with no first K,
    or for which the bytes rule out too little.
    """
    groups, count, used = Groups(*index[0]), len(matrix), len(prices)
    scratch = np.empty((used, 2)), np.empty((6, STACK))
    problem = _Problem(
        groups, index[1], index[2], prices, matrix, no_purchases, check_all, *scratch
    )
    best = _Best(np.zeros(count), np.zeros(count, np.int64), np.full(count, -1))
    space = np.empty((used + 1) * LANES, np.uint8)
    lanes = _Lanes(
        space[-space.ctypes.data % LANES :][: used * LANES], np.empty(LANES, np.uint8),
        np.empty(LANES), np.empty(LANES), np.empty(LANES, np.int64),
        np.empty((8, used)), np.zeros(used, np.uint64),
    )  # fmt: skip
    seeds = _Seeds(np.zeros(_SEEDS, np.int32), holder_start, holders)
    for first in range(0, count, LANES):
        active = _fill(problem, best, lanes, first, seeds)
        for block in groups.blocks:
            size, start, end = block[2], groups.head_start[block[0]], groups.head_start[block[1]]
            entry = start
            while entry < end:
                entry, passed = _next_head(lanes, groups.head_items, entry, end, size, active)
                group, entry = block[0] + (entry - start) // size, entry + size
                while passed:
                    lane = int(np.int64(trailing_zeros(passed)))
                    bit = np.uint64(1) << np.uint64(lane)
                    passed ^= bit
                    if not _try(problem, best, lanes, lane, first + lane, group):
                        active, best.members[first + lane] = active ^ bit, -1
        for row, winner in enumerate(best.groups[first : first + LANES]):
            if not (seeds.recent == winner).any():
                seeds.recent[row % _SEEDS] = winner
    return best.revenues, best.members
