"""For each value of an attribute, the items that have it."""

from array import array
from collections.abc import Iterable
from math import nan

import numpy as np
from numpy.typing import NDArray

from assort_stream.messages.attributes import number_of
from assort_stream.solver.compiled import kernel
from assort_stream.solver.oracles.masks import Mask, Words
from assort_stream.solver.probe import Floats

_Entries = NDArray[np.int64]  # a value's number in the high half, and a position in the low


class Column:
    """Immutable, but for `numbers`, which only grows. A lookup costs what it finds."""

    def __init__(self, numbers: dict[str, int], amounts: Floats, entries: _Entries) -> None:
        self._numbers = numbers
        self.amounts = amounts  # each value as a number, or NaN
        self.entries = entries  # rising

    def having(self, texts: Iterable[str], count: int) -> Mask:
        """`count` is that of the catalogue's items."""
        known = [number for text in texts if (number := self._numbers.get(text)) is not None]
        return Mask(_words_of(self.entries, np.array(known, np.int64), count))

    def between(self, low: float, high: float, count: int) -> Mask:
        numbers = np.flatnonzero((self.amounts >= low) & (self.amounts <= high))
        return Mask(_words_of(self.entries, numbers, count))


class ColumnWriter:
    """Between two calls of `settle`, an item gains or loses a value at most once."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._column = Column(self._numbers, np.empty(0), np.empty(0, np.int64))
        self._added, self._removed, self._amounts = array("q"), array("q"), array("d")

    def add(self, text: str, position: int) -> None:
        if (number := self._numbers.get(text)) is None:
            number = self._numbers[text] = len(self._numbers)
            self._amounts.append(nan if (amount := number_of(text)) is None else amount)
        self._added.append(number << 32 | position)

    def remove(self, text: str, position: int) -> None:
        self._removed.append(self._numbers[text] << 32 | position)

    def settle(self) -> Column:
        entries, added = self._column.entries, np.sort(np.asarray(self._added))
        if self._removed:
            entries = np.delete(entries, entries.searchsorted(self._removed))
        if len(added):
            entries = np.insert(entries, entries.searchsorted(added), added)
        amounts = np.concatenate([self._column.amounts, self._amounts])
        self._column = Column(self._numbers, amounts, entries)
        self._added, self._removed, self._amounts = array("q"), array("q"), array("d")
        return self._column


@kernel
def _words_of(entries: _Entries, numbers: _Entries, count: int) -> Words:
    words = np.zeros((count + 63) >> 6, np.uint64)
    for number in numbers:
        first = np.searchsorted(entries, number << 32)
        for entry in entries[first : np.searchsorted(entries, (number + 1) << 32)]:
            words[np.uint32(entry) >> 6] |= np.uint64(1) << np.uint64(entry & 63)
    return words
