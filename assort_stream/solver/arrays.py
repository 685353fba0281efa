"""Check the arrays that callers hand to `Optimizer`, and put them in the kernels' form."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_NUMBER
from assort_stream.solver.compiled import kernel
from assort_stream.solver.oracles.groups import Offsets, offsets
from assort_stream.solver.probe import Floats, Positions
from assort_stream.solver.validity import look_fine, look_fine_at


def as_floats(name: str, values: ArrayLike, dimensions: int) -> Floats:
    try:
        array = np.asarray(values, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise BadInput(f"{name} must be numbers: {error}") from None
    if array.ndim != dimensions:
        raise BadInput(f"{name} must have {dimensions} dimension(s), not the shape {array.shape}")
    return array


def check_amounts(name: str, values: Floats, positions: Positions | None = None) -> None:
    """Refuse a negative, NaN or infinite value, anywhere or only at `positions`."""
    if look_fine(values) if positions is None else look_fine_at(values, positions):
        return
    wrong = np.flatnonzero(~((values >= 0) & (values <= MAX_NUMBER)))
    if len(wrong):  # or it was only a -0.0
        raise BadInput(
            f"{name}[{wrong[0]}] is {values[wrong[0]]}: it must be from 0 to {MAX_NUMBER:g}"
        )


def as_no_purchase(v0: Any) -> float:
    try:
        if 0 < v0 <= MAX_NUMBER:
            return float(v0)
    except (TypeError, ValueError):
        pass
    raise BadInput(f"v0 is {v0}: it must be one number, above 0 and at most {MAX_NUMBER:g}")


def as_positions(name: str, values: Iterable[int], item_count: int) -> NDArray[np.int64]:
    try:
        array = np.asarray(list(values))
    except (TypeError, ValueError) as error:
        raise BadInput(f"{name} must be positions in prices: {error}") from None
    if array.size and (array.ndim != 1 or array.dtype.kind not in "iu"):
        raise BadInput(f"{name} must be positions in prices, as integers, not {array.dtype.name}")
    outside = array[(array < 0) | (array >= item_count)]
    if len(outside):
        raise BadInput(f"{name}: position {outside[0]} is outside the {item_count} prices")
    return array.astype(np.int64, copy=False)


def as_sets(sets: Iterable[Iterable[int]], item_count: int) -> tuple[Offsets, Positions]:
    """The sets end to end, each without repeats, and where each one starts."""
    try:
        rows: list[Any] = [row if hasattr(row, "__len__") else tuple(row) for row in sets]
    except TypeError as error:
        raise BadInput(f"sets must be sequences of positions in prices: {error}") from None
    sizes = np.fromiter(map(len, rows), np.int64, len(rows))
    if not sizes.all():
        raise BadInput(f"sets[{sizes.argmin()}] is empty")
    flat = chain.from_iterable(r.tolist() if isinstance(r, np.ndarray) else r for r in rows)
    items = as_positions("sets", flat, item_count).astype(np.int32)
    start = offsets(sizes)
    _drop_repeats(start, items, item_count)
    return start, items[: start[-1]]


@kernel
def _drop_repeats(start: Offsets, items: Positions, item_count: int) -> None:
    last_seen = np.full(item_count, -1)
    kept = first = 0
    for row in range(len(start) - 1):
        for entry in range(first, start[row + 1]):
            if last_seen[items[entry]] != row:
                last_seen[items[entry]] = row
                items[kept] = items[entry]
                kept += 1
        first, start[row + 1] = start[row + 1], kept
