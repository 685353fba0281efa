"""Records laid out for the solver."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, repeat
from typing import TypeVar

import numpy as np

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.records import CustomerRecord, SegmentRecord
from assort_stream.messages.sessions import ModelSource
from assort_stream.solver.compiled import kernel
from assort_stream.solver.probe import Floats

_Result = TypeVar("_Result")
_BYTES_PER_STRAY = 150


class Segment:
    """A segment's weights as a vector over the vocabulary, which it follows as that grows."""

    def __init__(self, name: str | None, record: SegmentRecord, vocabulary: Vocabulary) -> None:
        self.name, self.v0, self._vocabulary = name, record.v0, vocabulary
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
            new, before = self._vocabulary.ids[len(self._vector) : count], len(self._strays)
            added = [self._strays.pop(item, self._default_weight) for item in new]
            self._vector = np.concatenate([self._vector, added])
            if len(self._strays) < before // 2:
                self._strays = dict(self._strays)  # a dict never gives memory back
        return self._vector


@dataclass(slots=True)
class Customer:
    segment: str | None
    v0: float | None
    overrides: Floats  # a row of positions, inf for an item that has none, over a row of weights
    complete_below: float  # no item with a lower position is missing from the overrides

    @classmethod
    def of(cls, record: CustomerRecord, vocabulary: Vocabulary) -> "Customer":
        known = len(vocabulary.positions)  # read first, since the follower may be adding more
        positions = list(map(vocabulary.positions.get, record.weights, repeat(np.inf)))
        cells = chain(positions, record.weights.values())
        overrides = np.fromiter(cells, np.float64, 2 * len(positions)).reshape(2, len(positions))
        complete_below = known if sum(positions) == np.inf else np.inf
        return cls(record.segment, record.v0, overrides, complete_below)


@dataclass(slots=True)
class Model:
    """One customer's MNL model: a segment, and the weights that replace some of its own."""

    source: ModelSource
    v0: float
    segment: Segment
    overrides: Floats
    degraded: bool

    def with_weights(self, count: int, use: Callable[[Floats], _Result]) -> _Result:
        """Call `use` with the customer's weights, which are valid only during the call.

        The overrides are written into the segment's vector and taken out again, because a copy
        would cost every event time for every item in the shop. So only one thread may call this.
        """
        vector = self.segment.vector(count)
        exchange(vector, self.overrides)
        try:
            return use(vector)
        finally:
            exchange(vector, self.overrides)


@kernel
def exchange(vector: Floats, overrides: Floats) -> None:
    """Swap the overrides' weights with the vector's, wherever it has their positions."""
    for column in range(overrides.shape[1]):
        if overrides[0, column] < len(vector):
            position = int(overrides[0, column])
            vector[position], overrides[1, column] = overrides[1, column], vector[position]
