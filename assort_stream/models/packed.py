"""A compiled reader for customers' and items' records in plain msgpack, as `load` writes them.

It goes from bytes to positions and weights with no Python object for an entry. It takes only what
is certainly valid, and leaves all else to the general decoder, which can say what is wrong.
"""

from collections.abc import Sequence
from functools import lru_cache
from threading import Lock

import msgpack
import numpy as np
from numpy.typing import NDArray

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.limits import MAX_NUMBER
from assort_stream.models.weights import SparseWeights
from assort_stream.solver.compiled import kernel, step
from assort_stream.solver.probe import Floats, Positions

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]
# The ids' bytes end to end, where each starts, and a hash table of their positions.
_Table = tuple[Bytes, Integers, Positions]

_NO_TABLE: _Table = np.empty(0, np.uint8), np.zeros(1, np.int64), np.full(1, -1, np.int32)
_FIELDS = np.frombuffer(b"weightssegmentv0sizes", np.uint8)
_PADDING = bytes(16)  # so that a header may be read before its end is checked
_LEAST_ENTRY_BYTES = 2


class PackedReader:
    """Threads may share one."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary, self._table, self._growing = vocabulary, _NO_TABLE, Lock()

    def read(self, values: Sequence[bytes], with_scale: bool) -> list[SparseWeights | None]:
        """None for a record that it does not take. `with_scale` allows a customer's fields."""
        table, joined = self._current_table(), b"".join([*values, _PADDING])
        sizes = np.fromiter(map(len, values), np.int64, len(values))
        rows, v0s, positions, weights = _read_all(
            np.frombuffer(joined, np.uint8), sizes, with_scale, *table
        )
        known = len(table[1]) - 1
        return [
            SparseWeights(
                joined[name:name_end].decode() or None, v0 or None,
                positions[first:end], weights[first:end], known if unplaced else np.inf,
                _sizes(joined[listed:list_end]) if listed else (),
            ) if end >= 0 else None
            for (first, end, name, name_end, unplaced, listed, list_end), v0 in zip(
                rows.tolist(), v0s.tolist(), strict=True
            )
        ]  # fmt: skip

    def _current_table(self) -> _Table:
        if len(self._table[1]) <= len(self.vocabulary.ids):
            with self._growing:
                text, start, slots = self._table
                known = len(start) - 1
                new = [item.encode(errors="surrogatepass") for item in self.vocabulary.ids[known:]]
                text = np.concatenate([text, np.frombuffer(b"".join(new), np.uint8)])
                sizes = np.fromiter(map(len, new), np.int64, len(new))
                start = np.concatenate([start, start[-1] + np.cumsum(sizes)])
                if len(slots) < 2 * len(start):
                    slots, known = np.full(2 << len(start).bit_length(), -1, np.int32), 0
                self._table = text, start, _with_ids(text, start, slots.copy(), known)
        return self._table


@lru_cache(maxsize=4_096)
def _sizes(packed: bytes) -> tuple[str, ...]:
    return tuple(msgpack.unpackb(packed))


@step
def _same(data: Bytes, at: int, end: int, other: Bytes, first: int, other_end: int) -> bool:
    if end - at != other_end - first:
        return False
    differing = 0
    for offset in range(end - at):
        differing |= data[np.uint64(at + offset)] ^ other[np.uint64(first + offset)]
    return differing == 0


@step
def _slot(data: Bytes, at: int, end: int, text: Bytes, start: Integers, slots: Positions) -> int:
    """Where the id data[at:end] is, or else the empty slot where it belongs."""
    state = 0
    for place in range(at, end):
        state = state * 31 + data[np.uint64(place)]
    slot = (state * 0x2545F4914F6CDD1D >> 32) & (len(slots) - 1)
    while slots[slot] >= 0:
        if _same(data, at, end, text, start[slots[slot]], start[slots[slot] + 1]):
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _with_ids(text: Bytes, start: Integers, slots: Positions, first: int) -> Positions:
    for position in range(first, len(start) - 1):
        slots[_slot(text, start[position], start[position + 1], text, start, slots)] = position
    return slots


@step
def _big_endian(data: Bytes, at: int, size: int) -> int:
    number = 0
    for place in range(at, at + size):
        number = number << 8 | data[np.uint64(place)]
    return number


@step
def _string(data: Bytes, at: int, limit: int) -> tuple[int, int]:
    """Where a string of up to 255 bytes starts and ends. Anything else ends past the limit."""
    if at < limit and data[at] >> 5 == 5:
        return at + 1, at + 1 + (data[at] & 31)
    if at < limit and data[at] == 0xD9:
        return at + 2, at + 2 + data[at + 1]
    return limit + 1, limit + 1


@step
def _number(data: Bytes, at: int) -> tuple[float, int]:
    """A float or a small whole number, and where it ends. NaN for anything else."""
    if data[at] == 0xCB:
        return np.int64(_big_endian(data, at + 1, 8)).view(np.float64), at + 9
    if data[at] == 0xCA:
        return np.float64(np.uint32(_big_endian(data, at + 1, 4)).view(np.float32)), at + 5
    return np.float64(data[at]) if data[at] < 0x80 else np.nan, at + 1


@step
def _is_ascii(data: Bytes, at: int, end: int) -> bool:
    seen = 0
    for place in range(at, end):
        seen |= data[np.uint64(place)]
    return seen < 0x80


@step
def _read_weights(
    data: Bytes, at: int, limit: int, table: _Table, row: Integers, positions: Positions,
    weights: Floats,
) -> int:  # fmt: skip
    """Append a map's entries to the row's. Returns where it ends, or past the limit."""
    if data[at] >> 4 == 8:
        count, at = data[at] & 15, at + 1
    elif data[at] == 0xDE:
        count, at = _big_endian(data, at + 1, 2), at + 3
    else:
        return limit + 1
    for _ in range(count):
        first, end = _string(data, at, limit)
        if end >= limit:
            return limit + 1
        weight, at = _number(data, end)
        position = table[2][_slot(data, first, end, *table)]
        if not (0 <= weight <= MAX_NUMBER and (position >= 0 or _is_ascii(data, first, end))):
            return limit + 1
        positions[row[1]], weights[row[1]] = position, weight
        row[1] += 1
        row[4] += position < 0
    return at


@step
def _skip_names(data: Bytes, at: int, limit: int) -> int:
    """Where a short list of ASCII names ends. Anything else ends past the limit."""
    if data[at] >> 4 != 9:
        return limit + 1
    count, at = data[at] & 15, at + 1
    for _ in range(count):
        first, at = _string(data, at, limit)
        if not first < at <= limit or not _is_ascii(data, first, at):
            return limit + 1
    return at


@step
def _has_repeats(positions: Positions, seen: Positions) -> bool:
    size = 1
    while size < 4 * len(positions):
        size *= 2
    for slot in range(size):
        seen[slot] = -1
    for position in positions:
        slot = (position * 0x9E3779B1 >> 15) & (size - 1)
        while seen[slot] >= 0:
            if seen[slot] == position:
                return True
            slot = (slot + 1) & (size - 1)
        seen[slot] = position
    return False


@kernel
def _read_all(
    data: Bytes, sizes: Integers, with_scale: bool, text: Bytes, start: Integers, slots: Positions
) -> tuple[Integers, Floats, Positions, Floats]:
    """For each record a row and its v₀, and all of their entries.

    A row has where its entries start and end (-1 if it is not taken), where its segment's name
    does, how many of its items have no position, and where its list of sizes starts and ends.
    """
    rows, v0s = np.zeros((len(sizes), 7), np.int64), np.zeros(len(sizes))
    room = len(data) // _LEAST_ENTRY_BYTES
    positions, weights = np.empty(room, np.int32), np.empty(room)
    seen, limit, count = np.empty(8 * min(room, 0xFFFF), np.int32), 0, 0
    for number, size in enumerate(sizes):
        row, at, limit = rows[number], limit + 1, limit + size
        row[0] = row[1] = count
        fields, has_weights = data[at - 1] & 15 if size and data[at - 1] >> 4 == 8 else -1, False
        while fields > 0:
            first, at = _string(data, at, limit)
            if at >= limit:
                break
            if _same(data, first, at, _FIELDS, 0, 7) and not has_weights:
                table, has_weights = (text, start, slots), True
                at = _read_weights(data, at, limit, table, row, positions, weights)
            elif with_scale and _same(data, first, at, _FIELDS, 7, 14):
                row[2], row[3] = _string(data, at, limit)
                at = row[3]
                if at > limit or not _is_ascii(data, row[2], at):
                    break
            elif with_scale and _same(data, first, at, _FIELDS, 14, 16):
                v0s[number], at = _number(data, at)
                if not 0 < v0s[number] <= MAX_NUMBER:
                    break
            elif with_scale and _same(data, first, at, _FIELDS, 16, 21):
                row[5], row[6] = at, _skip_names(data, at, limit)
                at = row[6]
            else:
                break
            fields -= 1
        if fields == 0 and at == limit and not _has_repeats(positions[count : row[1]], seen):
            count = row[1]
        else:
            row[1] = -1
    return rows, v0s, positions[:count].copy(), weights[:count].copy()
