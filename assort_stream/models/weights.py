"""Records laid out for the solver."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import repeat
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from assort_stream.messages import ModelSource
from assort_stream.models.records import SegmentRecord
from assort_stream.oracles.compiled import kernel
from assort_stream.probe import Floats
from assort_stream.vocabulary import Vocabulary

_Result = TypeVar("_Result")
_BYTES_PER_STRAY = 150


class Segment:
    """A segment's weights as a vector over the vocabulary, which it follows as that grows."""

    def __init__(self, name: str | None, record: SegmentRecord, vocabulary: Vocabulary) -> None:
        self.name, self.v0, self.vocabulary = name, record.v0, vocabulary
        self._default_weight = record.default_weight
        self._vector = np.empty(0)
        self._strays = dict(record.weights)  # of items that have no position yet
        self.vector(len(vocabulary.ids))

    @property
    def size_in_bytes(self) -> int:
        return self._vector.nbytes + _BYTES_PER_STRAY * len(self._strays)

    def vector(self, count: int) -> Floats:
        """The weights of at least the first `count` positions."""
        if len(self._vector) < count:
            new, before = self.vocabulary.ids[len(self._vector) : count], len(self._strays)
            added = [self._strays.pop(item, self._default_weight) for item in new]
            self._vector = np.concatenate([self._vector, added])
            if len(self._strays) < before // 2:
                self._strays = dict(self._strays)  # a dict never gives memory back
        return self._vector


@dataclass(slots=True)
class Model:
    """One customer's MNL model: a segment, and the weights that replace some of its own."""

    source: ModelSource
    v0: float
    segment: Segment
    overrides: dict[str, float]
    degraded: bool

    def with_weights(self, count: int, use: Callable[[Floats], _Result]) -> _Result:
        """Call `use` with the customer's weights, which are valid only during the call.

        The overrides are written into the segment's vector and taken out again, because a copy
        would cost every event time for every item in the shop. So only one thread may call this.
        """
        vector, overrides = self.segment.vector(count), self.overrides
        if not overrides:
            return use(vector)
        found = map(self.segment.vocabulary.positions.get, overrides, repeat(count))
        positions = np.fromiter(found, np.int64, len(overrides))
        values = np.fromiter(overrides.values(), np.float64, len(overrides))
        exchange(vector, count, positions, values)
        try:
            return use(vector)
        finally:
            exchange(vector, count, positions, values)


@kernel
def exchange(vector: Floats, count: int, positions: NDArray[np.int64], values: Floats) -> None:
    """Swap the values with the vector's, at those positions that are below `count`."""
    for place, position in enumerate(positions):
        if position < count:
            vector[position], values[place] = values[place], vector[position]
