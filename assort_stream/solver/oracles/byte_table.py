"""The byte filter's table: a row of 64 bytes for each item, with a *lane* for each customer.

A byte is the item's gain at the customer's threshold K, if positive, rounded up to whole units of
v₀K / 128. A lane's sum starts at FULL less its target, so a head that reaches the target fills it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from assort_stream.solver.compiled import kernel, step
from assort_stream.solver.oracles.groups import Offsets
from assort_stream.solver.probe import Floats, Positions

Bytes = NDArray[np.uint8]
Items = NDArray[np.uint32]

LANES = 64
BUNDLE = 8  # lanes that are read and written together, as one 64-bit word for each item
_FULL = 255
_UNITS = 128  # of v₀K; a byte holds 255, so K can double before the target stops rising
# A float just above 2²⁰ has its fraction in its low 32 bits, and its whole part in the next. The
# 2⁻³² that is lost for each item could not add up to a unit in any head.
_ROUNDER = 2.0**20 + 1 - 2.0**-32


class Lanes(NamedTuple):
    units: Bytes  # [item, lane], each item's in one cache line
    starts: Bytes
    thresholds: Floats  # at which the units were worked out
    scales: Floats  # units for each unit of money; 0 for a lane that is not in use
    misses: Offsets  # heads that passed the filter since then, in vain


@kernel
def empty_lanes(item_count: int) -> Lanes:
    space = np.empty((item_count + 1) * LANES, np.uint8)
    units = space[-space.ctypes.data % LANES :][: item_count * LANES]
    starts, misses = np.empty(LANES, np.uint8), np.empty(LANES, np.int64)
    return Lanes(units, starts, np.empty(LANES), np.empty(LANES), misses)


@step
def open_lane(lanes: Lanes, lane: int, threshold: float, no_purchase: float) -> None:
    """Have a lane count from this threshold, once its bytes are written."""
    lanes.starts[lane], lanes.thresholds[lane], lanes.misses[lane] = _FULL - _UNITS, threshold, 0
    lanes.scales[lane] = _UNITS / (no_purchase * threshold)


@step
def close_lane(lanes: Lanes, lane: int) -> None:
    """Let nothing pass in a lane, once its bytes are written: they will all be 0."""
    lanes.starts[lane], lanes.thresholds[lane], lanes.scales[lane] = 0, 0.0, 0.0


@step
def raise_target(lanes: Lanes, lane: int, gain: float) -> None:
    """Let only the heads pass that might gain this much. The target is rounded down."""
    lanes.starts[lane] = _FULL - int(min(gain * lanes.scales[lane], _FULL))


@step
def _byte(price: float, weight: float, threshold: float, scale: float) -> np.uint64:
    """The gain in units, rounded up. Adding `_ROUNDER` is quicker than converting to an integer."""
    units = weight * (price - threshold) * scale + _ROUNDER
    units = units if units > _ROUNDER else _ROUNDER  # NaN too
    units = units if units < _ROUNDER + _FULL else _ROUNDER + _FULL
    return np.uint64(np.float64(units).view(np.uint64) >> np.uint64(32) & np.uint64(_FULL))


@step
def write_bundle(
    lanes: Lanes, first: int, prices: Floats, own: Floats, words: NDArray[np.uint64]
) -> None:
    """The bytes of eight lanes, from eight rows of weights. `words` is working space."""
    for lane in range(0, BUNDLE, 2):
        these, those = own[lane], own[lane + 1]
        this = lanes.thresholds[first + lane], lanes.scales[first + lane]
        that = lanes.thresholds[first + lane + 1], lanes.scales[first + lane + 1]
        for item in range(len(prices)):
            low = _byte(prices[item], these[item], *this) << np.uint64(48)
            high = _byte(prices[item], those[item], *that) << np.uint64(56)
            words[item] = words[item] >> np.uint64(16) | low | high
    table = lanes.units.view(np.uint64)
    for item in range(len(prices)):
        table[np.uint64((item * LANES + first) // BUNDLE)] = words[item]


@step
def write_lane(lanes: Lanes, lane: int, prices: Floats, positions: Positions, row: Floats) -> None:
    """The bytes of one lane, from a row of weights over the whole shop."""
    threshold, scale = lanes.thresholds[lane], lanes.scales[lane]
    for item in range(len(prices)):
        weight = row[np.uint32(positions[item])]
        lanes.units[np.uint64(item * LANES + lane)] = _byte(prices[item], weight, threshold, scale)


def _lanes_filled(context: Any, units: Any, items: Any, first: Any, size: Any, starts: Any) -> Any:
    """Add the rows of items[first:first + size] to `starts`; a bit for each lane that is full."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), LANES)
        rows, numbers, initial = (
            context.make_array(signature.args[at])(context, builder, arguments[at]).data
            for at in (0, 1, 4)
        )
        rows, initial = (builder.bitcast(data, vector.as_pointer()) for data in (rows, initial))
        kind = ir.FunctionType(vector, [vector, vector])
        add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.uadd.sat.v{LANES}i8")
        total = cgutils.alloca_once_value(builder, builder.load(initial, align=1))
        with cgutils.for_range(builder, arguments[3]) as loop:
            item = builder.load(builder.gep(numbers, [builder.add(arguments[2], loop.index)]))
            row = builder.load(builder.gep(rows, [builder.zext(item, ir.IntType(64))]), align=1)
            builder.store(builder.call(add, [builder.load(total), row]), total)
        is_full = builder.icmp_unsigned("==", builder.load(total), vector([_FULL] * LANES))
        return builder.bitcast(is_full, ir.IntType(LANES))

    return numba.uint64(units, items, numba.int64, numba.int64, starts), generate


lanes_filled: Callable[[Bytes, Items, int, int, Bytes], np.uint64] = intrinsic(_lanes_filled)


@step
def _skip(lanes: Lanes, items: Items, head: int, count: int, size: int) -> int:
    """Hardly any head passes, so test two at a time."""
    units, starts = lanes.units, lanes.starts
    while head + 1 < count:
        these = lanes_filled(units, items, head * size, size, starts)
        if these | lanes_filled(units, items, head * size + size, size, starts):
            return head if these else head + 1
        head += 2
    return head if head < count and lanes_filled(units, items, head * size, size, starts) else count


@step
def next_passing(lanes: Lanes, items: Items, head: int, count: int, size: int) -> int:
    """The first of a block's heads, from this one on, that fills a lane; else their count.

    Most heads are small, and with a constant size their loop is unrolled.
    """
    if size == 2:
        return _skip(lanes, items, head, count, 2)
    if size == 3:
        return _skip(lanes, items, head, count, 3)
    if size == 4:
        return _skip(lanes, items, head, count, 4)
    if size == 5:
        return _skip(lanes, items, head, count, 5)
    return _skip(lanes, items, head, count, size)
