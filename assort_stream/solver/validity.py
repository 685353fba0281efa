"""Kernels that tell whether numbers are from 0 to MAX_NUMBER, as fast as memory can serve them.

As unsigned integers, negative floats (-0.0 too), NaN and infinity all lie above every valid value.
"""

import numpy as np

from assort_stream.limits import MAX_NUMBER
from assort_stream.solver.compiled import kernel, step
from assort_stream.solver.probe import Floats, Positions

FLAWED = np.uint64(1 << 63)
_HEADROOM = FLAWED - np.uint64(1) - np.float64(MAX_NUMBER).view(np.uint64)


@step
def flaw(value: float) -> np.uint64:
    """A word whose top bit is set for an invalid value.

    An OR of many such words vectorises on any CPU, where a 64-bit maximum would need AVX-512.
    """
    bits = np.float64(value).view(np.uint64)
    return np.uint64(bits | (bits + _HEADROOM))


@kernel
def look_fine(values: Floats) -> bool:
    flaws = np.uint64(0)
    for place in range(len(values)):
        flaws |= flaw(values[place])
    return bool(flaws < FLAWED)


@kernel
def look_fine_at(values: Floats, positions: Positions) -> bool:
    flaws = np.uint64(0)
    for place in range(len(positions)):
        flaws |= flaw(values[np.uint32(positions[place])])
    return bool(flaws < FLAWED)
