"""Records laid out for the solver."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from math import inf
from threading import Lock
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.records import CustomerRecord, ItemRecord, SegmentRecord
from assort_stream.messages.sessions import ModelSource
from assort_stream.solver.overrides import with_added
from assort_stream.solver.probe import Floats, Positions, Preferences

_BYTES_PER_UNPLACED = 150
_DAY = 86_400
_LEADING = 20  # a newcomer is given the median weight of so many leading items


class Segment:
    """A segment's weights as a vector over the vocabulary, which it follows as that grows."""

    def __init__(self, name: str | None, record: SegmentRecord, vocabulary: Vocabulary) -> None:
        self.name, self.v0, self._vocabulary = name, record.v0, vocabulary
        self.default_weight, self.fit = record.default_weight, record.fit
        self._unlisted = np.empty(0, np.bool_)
        self._vector, self._growing = np.empty(0), Lock()
        self._unplaced = dict(record.weights)  # the weights of items that have no position yet
        self._filled: tuple[Floats, NDArray[np.intp]] = np.empty(0), np.empty(0, np.intp)
        self.vector(len(vocabulary.ids))

    @property
    def size_in_bytes(self) -> int:
        return (
            self._vector.nbytes + self._unlisted.nbytes + _BYTES_PER_UNPLACED * len(self._unplaced)
        )

    def vector(self, count: int) -> Floats:
        """The weights of at least the first `count` positions. It is never written again."""
        if len(self._vector) < count:
            with self._growing:
                new, before = self._vocabulary.ids[len(self._vector) : count], len(self._unplaced)
                added = np.array([self._unplaced.pop(item, -1.0) for item in new])
                self._unlisted = np.concatenate([self._unlisted, added < 0])
                added[added < 0] = self.default_weight
                self._vector = np.concatenate([self._vector, added])
                if len(self._unplaced) < before // 2:
                    self._unplaced = dict(self._unplaced)  # a dict never gives memory back
        return self._vector

    def unlisted(self, count: int) -> NDArray[np.bool_]:
        """For each of the first `count` positions, whether the record has no weight for it."""
        self.vector(count)
        return self._unlisted[:count]

    def with_newcomers(self, count: int) -> tuple[Floats, NDArray[np.intp]]:
        """For learning: `count` weights with none negligible, and the positions that were.

        A factor cannot raise a weight of 0, and would take too long over a tiny default weight.
        """
        if len((filled := self._filled)[0]) != count:
            weights = self.vector(count)[:count]
            leading = np.sort(weights[weights > 0])[-_LEADING:]
            typical = float(np.median(leading)) if len(leading) else self.v0 / _LEADING
            negligible = self.default_weight if 10 * self.default_weight < typical else 0.0
            is_new = (weights == 0) | (weights == negligible)
            if is_new.any():
                weights = np.where(is_new, typical, weights)
            filled = self._filled = weights, np.flatnonzero(is_new)
        return filled


@dataclass(slots=True)
class SparseWeights:
    """A customer's record, or an item's."""

    segment: str | None
    v0: float | None
    positions: Positions  # -1 for an item that had none
    weights: Floats
    valid_up_to: float  # a vocabulary of more items than this may have a position for such an item
    sizes: tuple[str, ...] = ()

    @classmethod
    def of(cls, record: CustomerRecord | ItemRecord, vocabulary: Vocabulary) -> "SparseWeights":
        positions, valid_up_to = _placed(record.weights, vocabulary)
        weights = np.fromiter(record.weights.values(), np.float64, len(positions))
        if isinstance(record, ItemRecord):
            return cls(None, None, positions, weights, valid_up_to)
        return cls(record.segment, record.v0, positions, weights, valid_up_to, record.sizes or ())


class Purchases(NamedTuple):
    """What one customer bought, and when, in Unix seconds. An item may come more than once."""

    positions: Positions = np.empty(0, np.int32)  # -1 for an item that had none
    times: Floats = np.empty(0)
    valid_up_to: float = inf  # as in SparseWeights

    @classmethod
    def of(
        cls, items: Iterable[str], times: Sequence[float], vocabulary: Vocabulary
    ) -> "Purchases":
        positions, valid_up_to = _placed(items, vocabulary)
        return cls(positions, np.array(times, np.float64), valid_up_to)


NO_PURCHASES = Purchases()


class Model(NamedTuple):
    """One session's MNL model: a segment, the customer's record, and those of related items."""

    source: ModelSource
    segment: Segment
    customer: SparseWeights
    related: Sequence[SparseWeights] = ()
    degraded: bool = False
    is_guest: bool = False  # the session's customer id is a placeholder, such as "anonymous"
    purchases: Purchases = NO_PURCHASES  # from the feedback topic, oldest first
    bought: Purchases = NO_PURCHASES  # in the log: each item's latest
    now: float = -inf  # the shop's clock, which orders move
    required: Sequence[SparseWeights] = ()  # the records of required items, for a fallback

    @property
    def sizes(self) -> tuple[str, ...]:
        return self.customer.sizes

    def bought_within(self, days: float) -> list[int]:
        """The positions of what was bought so lately. One may come twice."""
        since = self.now - days * _DAY
        return [
            position
            for positions, times, _ in (self.bought, self.purchases)
            if len(positions)
            for position in positions[(times >= since) & (positions >= 0)].tolist()
        ]

    def preferences(self, item_count: int) -> Preferences:
        return self.preferences_over(self.segment.vector(item_count))

    def preferences_over(self, shared: Floats) -> Preferences:
        segment, customer, related = self.segment, self.customer, self.related
        v0 = customer.v0 or segment.v0
        own = Preferences(shared, v0, customer.positions, customer.weights)
        if not related:
            return own
        positions = np.concatenate([record.positions for record in related])
        amounts = np.concatenate([record.weights for record in related])
        # An item's record is on the scale of a segment's weights. A customer's scale is their v₀.
        return with_added(own, positions, amounts, v0 / segment.v0 / len(related))


def _placed(items: Iterable[str], vocabulary: Vocabulary) -> tuple[Positions, float]:
    """The items' positions, and the size of vocabulary up to which those are right."""
    known = len(vocabulary.positions)  # read first, since the follower may be adding more
    found = list(map(vocabulary.positions.get, items, repeat(-1)))
    return np.fromiter(found, np.int32, len(found)), known if -1 in found else inf
