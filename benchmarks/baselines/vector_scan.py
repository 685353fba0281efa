"""Exhaustive search with 16 customers across the lanes of a vector: the strongest simple rival.

Tuned as a rival would: float32, only the items in use, sets sorted by size, explicit vectors, a
table row in whole cache lines, and no division until a set beats a lane's best.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from assort_stream.solver.compiled import kernel
from assort_stream.solver.probe import Floats
from benchmarks.instances import Sets

_LANES = 16
Singles = NDArray[np.float32]


class VectorScan:
    def __init__(self, prices: Floats, sets: Sets) -> None:
        ordered = sorted(sets, key=len)
        self.used, columns = np.unique(np.concatenate(ordered), return_inverse=True)
        self.items, self.prices = columns.astype(np.uint32), prices[self.used].astype(np.float32)
        self.runs = np.array(np.unique(list(map(len, ordered)), return_counts=True)).T.copy()

    def __call__(self, matrix: Floats, v0: float) -> list[float]:
        used = self.used.astype(np.uint32)
        return list(
            _scan(used, self.prices, self.items, self.runs, matrix, np.float32(v0)).tolist()
        )


def _try_set(
    context: Any, table: Any, items: Any, first: Any, size: Any, v0: Any, best: Any
) -> Any:
    """Raise each lane of `best` to the revenue of the set items[first:first + size]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, wide = ir.VectorType(ir.FloatType(), _LANES), ir.IntType(64)
        rows, numbers, outside, record = (
            context.make_array(signature.args[at])(context, builder, arguments[at]).data
            for at in (0, 1, 4, 5)
        )
        rows, outside, record = (
            builder.bitcast(p, vector.as_pointer()) for p in (rows, outside, record)
        )
        sums = [
            cgutils.alloca_once_value(builder, v)
            for v in (vector(None), builder.load(outside, align=4))
        ]
        with cgutils.for_range(builder, arguments[3]) as loop:
            item = builder.load(builder.gep(numbers, [builder.add(arguments[2], loop.index)]))
            row = builder.shl(builder.zext(item, wide), wide(1))
            for half, total in enumerate(sums):
                part = builder.load(builder.gep(rows, [builder.add(row, wide(half))]), align=4)
                builder.store(builder.fadd(builder.load(total), part), total)
        value, weight, old = *map(builder.load, sums), builder.load(record, align=4)
        better = builder.fcmp_ordered(">", value, builder.fmul(old, weight))
        mask = builder.bitcast(better, ir.IntType(_LANES))
        with builder.if_then(builder.icmp_unsigned("!=", mask, mask.type(0)), likely=False):
            builder.store(builder.select(better, builder.fdiv(value, weight), old), record, align=4)

    return numba.void(table, items, numba.int64, numba.int64, v0, best), generate


try_set: Any = intrinsic(_try_set)


@kernel
def _scan(
    used: NDArray[np.uint32], prices: Singles, items: NDArray[np.uint32], runs: NDArray[np.int64],
    matrix: Floats, v0: np.float32,
) -> Singles:  # fmt: skip
    space = np.empty((len(used) + 1) * 2 * _LANES, np.float32)
    table = space[-space.ctypes.data % 128 // 4 :][: len(used) * 2 * _LANES].reshape(-1, 2, _LANES)
    revenues, outside = np.zeros(len(matrix) + _LANES, np.float32), np.full(_LANES, v0)
    for first in range(0, len(matrix), _LANES):
        rows = np.minimum(np.arange(first, first + _LANES), len(matrix) - 1).astype(np.uint64)
        for item in range(len(used)):
            for lane in range(_LANES):
                table[item, 1, lane] = matrix[rows[lane], used[item]]
            for lane in range(_LANES):
                table[item, 0, lane] = prices[item] * table[item, 1, lane]
        best, entry = revenues[first : first + _LANES], 0
        for size, count in runs:
            for _ in range(count):
                try_set(table, items, entry, size, outside, best)
                entry += size
    return revenues[: len(matrix)]
