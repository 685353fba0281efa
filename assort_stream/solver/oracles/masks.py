"""Sets of items as one bit each, and the filter that a request makes of them."""

from math import inf
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from assort_stream.solver.compiled import kernel, step
from assort_stream.solver.probe import Floats, Positions

Words = NDArray[np.uint64]
# A filter as kernels take it: the mask's words, whether there is a mask, and the range of prices.
Test = tuple[Words, bool, float, float]

_NO_WORDS = np.empty(0, np.uint64)


class Mask:
    """Immutable. It holds no position past its words, so it stays right as a catalogue grows."""

    __slots__ = ("__weakref__", "_count", "_members", "words")

    def __init__(self, words: Words = _NO_WORDS) -> None:
        self.words = words
        self._count: int | None = None
        self._members: Positions | None = None

    @classmethod
    def of(cls, positions: Positions) -> "Mask":
        return cls(_words_of(positions))

    def __and__(self, other: "Mask") -> "Mask":
        length = min(len(self.words), len(other.words))
        return Mask(self.words[:length] & other.words[:length])

    def __or__(self, other: "Mask") -> "Mask":
        shorter, longer = sorted((self.words, other.words), key=len)
        return Mask(np.concatenate([shorter | longer[: len(shorter)], longer[len(shorter) :]]))

    @property
    def count(self) -> int:
        if self._count is None:
            self._count = _count(self.words)
        return self._count

    def members(self) -> Positions:
        """Rising. They are kept if they take no more room than the words do."""
        members = _members(self.words, self.count) if self._members is None else self._members
        if members.nbytes <= self.words.nbytes:
            self._members = members
        return members


class Filter(NamedTuple):
    """The items of a mask whose prices are in a range. Without a mask, any item will do."""

    mask: Mask | None = None
    low: float = -inf
    high: float = inf

    @property
    def test(self) -> Test:
        mask, low, high = self
        return (_NO_WORDS, False, low, high) if mask is None else (mask.words, True, low, high)

    def within(self, mask: Mask) -> "Filter":
        return Filter(mask if self.mask is None else self.mask & mask, self.low, self.high)

    def among(self, items: Positions, prices: Floats) -> Positions:
        """Those that pass and are on offer, in their order."""
        return _passing(items, prices, self.test)

    def members(self, prices: Floats) -> Positions:
        every = np.arange(len(prices), dtype=np.int32) if self.mask is None else self.mask.members()
        return self.among(every, prices)


NO_FILTER = Filter()


@step
def has(words: Words, item: int) -> bool:
    word = np.uint64(item >> 6)
    return bool(word < np.uint64(len(words)) and words[word] >> np.uint64(item & 63) & np.uint64(1))


@step
def passes(item: int, prices: Floats, test: Test) -> bool:
    """The bit comes first: it is in the CPU's cache, and the price seldom is."""
    words, is_masked, low, high = test
    return (not is_masked or has(words, item)) and bool(low <= prices[item] <= high)


@kernel
def _passing(items: Positions, prices: Floats, test: Test) -> Positions:
    kept, count = np.empty(len(items), np.int32), 0
    for item in items:
        kept[count] = item
        count += passes(item, prices, test)
    return kept[:count]


@kernel
def _words_of(positions: Positions) -> Words:
    words = np.zeros((positions.max() >> 6) + 1 if len(positions) else 0, np.uint64)
    for item in positions:
        words[item >> 6] |= np.uint64(1) << np.uint64(item & 63)
    return words


@kernel
def _count(words: Words) -> int:
    """The compiler knows this loop, and uses the CPU's own instruction where there is one."""
    count = 0
    for word in words:
        while word:
            word &= word - np.uint64(1)
            count += 1
    return count


@kernel
def _members(words: Words, count: int) -> Positions:
    members, found = np.empty(count, np.int32), 0
    for place, word in enumerate(words):
        while word:
            members[found] = 64 * place + np.int64(trailing_zeros(word))
            word &= word - np.uint64(1)
            found += 1
    return members
