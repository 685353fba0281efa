"""For each value of an attribute, the items that have it."""

from array import array
from collections.abc import Iterable
from math import nan

import numpy as np
from numpy.typing import NDArray

from assort_stream.messages.attributes import number_of
from assort_stream.solver.probe import Floats, Positions

_Entries = NDArray[np.int64]  # a value's number in the high half, and a position in the low


class Column:
    """Immutable, but for `numbers`, which only grows. A lookup costs what it finds."""

    def __init__(self, numbers: dict[str, int], amounts: Floats, entries: _Entries) -> None:
        self._numbers = numbers
        self.amounts = amounts  # each value as a number, or NaN
        self.entries = entries  # rising

    def having(self, texts: Iterable[str]) -> Positions:
        known = [number for text in texts if (number := self._numbers.get(text)) is not None]
        return self._positions(np.array(known, np.int64))

    def between(self, low: float, high: float) -> Positions:
        return self._positions(np.flatnonzero((self.amounts >= low) & (self.amounts <= high)))

    def _positions(self, numbers: _Entries) -> Positions:
        starts = self.entries.searchsorted(numbers << 32)
        sizes = self.entries.searchsorted((numbers + 1) << 32) - starts
        places = np.arange(sizes.sum()) + np.repeat(starts - sizes.cumsum() + sizes, sizes)
        positions: Positions = self.entries[places].astype(np.int32)  # which keeps the low half
        return positions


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
