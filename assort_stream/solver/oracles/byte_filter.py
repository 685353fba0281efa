"""The kernel that solves 64 customers at once, one in each byte of a vector.

Each customer starts from the revenue K of a few likely sets. Each item then gets one byte for each
customer: its gain at K, if positive, rounded up to whole units of v₀K / 128. A head costs one
saturating add for each of its items, and is rescored in float64 only for the customers whose sum
reaches their target. K only rises and gains only fall with it, so no better set is filtered out.
"""

from collections.abc import Callable
from math import inf
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray

from assort_stream.limits import MAX_NUMBER
from assort_stream.solver.compiled import calling, long_kernel, prefetch, step
from assort_stream.solver.oracles import pruning
from assort_stream.solver.oracles.groups import MASK_BITS, Groups, Offsets
from assort_stream.solver.oracles.pruning import STACK, Flags, Index, best_member, may_beat
from assort_stream.solver.probe import ROUNDING, Floats, Positions

Bytes = NDArray[np.uint8]

LANES = 64
_UNITS = 128.0  # of v₀K; a byte holds 255, so K can double before the bytes are made again
_SEEDS = 6  # heads of each of two kinds that are tried for a first K
_AHEAD = 48
_MAX_BITS = np.float64(MAX_NUMBER).view(np.uint64)  # a negative float or NaN is above it too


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
def _gather(positions: Positions, prices: Floats, weights: Floats, own: Floats) -> int:
    """Copy the used weights. Returns the item with the greatest pᵢvᵢ, or -1 for a bad weight."""
    heaviest, greatest, highest, bits = 0, 0.0, np.uint64(0), weights.view(np.uint64)
    for item in range(len(positions)):
        prefetch(weights, positions[min(item + _AHEAD, len(positions) - 1)])
        position = np.uint32(positions[item])
        own[item], highest = weights[position], max(highest, bits[position])
        if prices[item] * own[item] > greatest:
            heaviest, greatest = item, prices[item] * own[item]
    return heaviest if highest <= _MAX_BITS else -1


@step
def _units(price: float, weight: float, threshold: float, scale: float) -> np.int64:
    units = weight * (price - threshold) * scale + 1
    return np.int64(np.int32(min(units, 255.0) if units > 0 else 0.0))  # NaN gives 0


@step
@calling(pruning)
def _rescore(
    groups: Groups, alive: Flags, positions: Positions, prices: Floats, weights: Floats,
    no_purchase: float, group: int, threshold: float, table: Floats, scratch: Floats,
) -> tuple[float, int]:  # fmt: skip
    """The group's best member above the threshold, or -1. Only the head's rows are filled in."""
    first, end = groups.head_start[group], groups.head_start[group + 1]
    for item in groups.head_items[first:end]:
        weight = weights[np.uint32(positions[item])]
        table[item, 0], table[item, 1] = (
            prices[item] * weight if prices[item] >= 0 else -inf,
            weight,
        )
    if not may_beat(groups, group, first, end - first, table, threshold, no_purchase * threshold):
        return -inf, -1
    return best_member(groups, alive, group, table, no_purchase, threshold, scratch)


@long_kernel
@calling(pruning)
def best_sets(
    index: Index, prices: Floats, holder_start: Offsets, holders: Positions, matrix: Floats,
    no_purchases: Floats,
) -> tuple[Floats, Offsets, Offsets]:  # fmt: skip
    """Each row's best revenue, group and member.

    The member is -1 for a row that is left to `best_set`: one with a bad weight, with no first K,
    or for which the bytes rule out too little.
    """
    groups, alive, positions = Groups(*index[0]), index[1], index[2]
    count, used, heads = len(matrix), len(positions), len(groups.head_start) - 1
    revenues, winners, members = np.zeros(count), np.zeros(count, np.int64), np.full(count, -1)
    table, scratch, own = np.empty((used, 2)), np.empty((6, STACK)), np.empty(used)
    space = np.empty((used + 1) * LANES, np.uint8)
    units = space[-space.ctypes.data % LANES :][: used * LANES]  # each row in one cache line
    words, packed = units.view(np.uint64), np.empty(used, np.uint64)
    targets, scales, made_at = np.empty(LANES, np.uint8), np.empty(LANES), np.empty(LANES)
    misses, recent = np.empty(LANES, np.int64), np.zeros(_SEEDS, np.int64)
    for first in range(0, count, LANES):
        active = np.uint64(0)
        for lane in range(LANES):
            row, shift = first + lane, np.uint64(8 * (lane % 8))
            if lane % 8 == 0:
                packed[:] = 0
            heaviest = _gather(positions, prices, matrix[row], own) if row < count else -1
            for seed in range(2 * _SEEDS if heaviest >= 0 else 0):
                held = holder_start[heaviest] + seed - _SEEDS
                if held >= holder_start[heaviest + 1]:
                    break
                group = recent[seed] if seed < _SEEDS else holders[held]
                revenue, member = _rescore(
                    groups, alive, positions, prices, matrix[row], no_purchases[row], group,
                    revenues[row] * (1 + ROUNDING), table, scratch,
                )  # fmt: skip
                if member >= 0:
                    revenues[row], winners[row], members[row] = revenue, group, member
            if heaviest >= 0 and no_purchases[row] * revenues[row] > 1e-290:
                threshold, scale = revenues[row], _UNITS / (no_purchases[row] * revenues[row])
                for item in range(used):
                    packed[item] |= (
                        np.uint64(_units(prices[item], own[item], threshold, scale)) << shift
                    )
                targets[lane], scales[lane], made_at[lane], misses[lane] = (
                    _UNITS,
                    scale,
                    threshold,
                    0,
                )
                active |= np.uint64(1) << np.uint64(lane)
            elif row < count:
                members[row] = -1
            if lane % 8 == 7:
                for item in range(used):
                    words[np.uint64(8 * item + lane // 8)] = packed[item]

        for block in groups.blocks:
            size, entry = block[2], groups.head_start[block[0]]
            for group in range(block[0], block[1]):
                lanes = lanes_reaching(units, groups.head_items, entry, size, targets) & active
                entry += size
                while lanes:
                    lane = int(np.int64(trailing_zeros(lanes)))
                    row, lanes = first + lane, lanes & (lanes - np.uint64(1))
                    revenue, member = _rescore(
                        groups, alive, positions, prices, matrix[row], no_purchases[row], group,
                        revenues[row] * (1 + ROUNDING), table, scratch,
                    )  # fmt: skip
                    if member >= 0:
                        revenues[row], winners[row], members[row] = revenue, group, member
                        targets[lane] = min(no_purchases[row] * revenue * scales[lane], 255.0)
                        continue
                    misses[lane] += 1
                    if misses[lane] > used // 8 + 32 and revenues[row] > 1.02 * made_at[lane]:
                        threshold, scale = (
                            revenues[row],
                            _UNITS / (no_purchases[row] * revenues[row]),
                        )
                        for item in range(used):
                            weight = matrix[row, np.uint32(positions[item])]
                            units[item * LANES + lane] = _units(
                                prices[item], weight, threshold, scale
                            )
                        targets[lane], scales[lane], made_at[lane], misses[lane] = (
                            _UNITS,
                            scale,
                            threshold,
                            0,
                        )
                    elif misses[lane] > used // 4 + heads // 16 + 256:
                        active, members[row] = active ^ np.uint64(1) << np.uint64(lane), -1
        for row in range(first, min(first + LANES, count)):
            if not (recent == winners[row]).any():
                recent[row % _SEEDS] = winners[row]
    return revenues, winners, members


@long_kernel
def items_of(index: Index, winners: Offsets, members: Offsets) -> tuple[Offsets, Positions]:
    """The members' positions end to end, and where each one's start."""
    groups, positions = Groups(*index[0]), index[2]
    room = 0
    for group in winners:
        room += groups.head_start[group + 1] - groups.head_start[group]
    start, items = np.zeros(len(members) + 1, np.int64), np.empty(room, np.int32)
    for row, member in enumerate(members):
        head = groups.head_items[
            groups.head_start[winners[row]] : groups.head_start[winners[row] + 1]
        ]
        end = start[row]
        for bit in range(len(head) if member >= 0 else 0):
            if len(head) > MASK_BITS or groups.masks[member] >> bit & 1:
                items[end], end = positions[head[bit]], end + 1
        start[row + 1] = end
    return start, items
