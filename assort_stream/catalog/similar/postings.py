"""An inverted index of items' terms, and the cosine of a query with the items that share one."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assort_stream.catalog.similar.terms import Terms
from assort_stream.solver.probe import Floats, Positions

Checksums = NDArray[np.uint32]

_MOST_SCORED = 4_000  # items for one query, whatever the size of the catalogue


class Entries(NamedTuple):
    """One row for each term of each item."""

    terms: Checksums = np.empty(0, np.uint32)
    items: Positions = np.empty(0, np.int32)
    weights: NDArray[np.float32] = np.empty(0, np.float32)

    @classmethod
    def of(cls, items: Mapping[int, Terms]) -> "Entries":
        return cls(
            np.array([term for terms in items.values() for term in terms], np.uint32),
            np.repeat(np.array(list(items), np.int32), [len(terms) for terms in items.values()]),
            np.array([each for terms in items.values() for each in terms.values()], np.float32),
        )

    @classmethod
    def joined(cls, parts: list["Entries"]) -> "Entries":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def without(self, items: Positions) -> "Entries":
        kept = ~np.isin(self.items, items)
        return Entries(self.terms[kept], self.items[kept], self.weights[kept])


class Postings:
    """Immutable. The entries are in order of term, and then of item."""

    def __init__(self, entries: Entries, others: "Postings | None" = None) -> None:
        """Terms are rare or common among these items and the `others` together."""
        order = np.argsort(entries.terms.astype(np.uint64) << 32 | entries.items.astype(np.uint64))
        self.entries = terms, items, weights = Entries._make(each[order] for each in entries)
        self._others = others
        self.item_count = int(np.count_nonzero(np.bincount(items)))
        firsts = np.flatnonzero(np.diff(terms, prepend=~terms[:1]))
        rarities = np.repeat(self.rarity(terms[firsts]), np.diff(firsts, append=len(terms)))
        lengths = np.sqrt(np.bincount(items, (weights * rarities) ** 2))
        self._scaled = (weights / lengths[items]).astype(np.float32)

    def rarity(self, terms: Checksums) -> Floats:
        """The root of the inverse document frequency. Unrooted, a rare pattern's name would
        outweigh the common word that says what the thing is."""
        parts = [self, self._others] if self._others else [self]
        holders = sum(ends - starts for starts, ends in (part._spans(terms) for part in parts))
        total = sum(part.item_count for part in parts)
        rarities: Floats = np.sqrt(np.log(1 + (total + 1) / (holders + 1)))
        return rarities

    def cosines(self, terms: Checksums, query: Floats, near: int) -> tuple[Positions, Floats]:
        """`query` is the terms' weights, times their rarities twice, over the query's length.

        The rarest terms name the items to score. Of the first term that too many have, those
        listed nearest to the position `near` are taken.
        """
        starts, ends = self._spans(terms)
        items, room, named = self.entries.items, _MOST_SCORED, []
        for term in np.argsort(ends - starts, kind="stable").tolist():
            holders = items[starts[term] : ends[term]]
            if len(holders) > room:
                middle = int(holders.searchsorted(np.int32(near)))
                holders = holders[max(min(middle - room // 2, len(holders) - room), 0) :][:room]
            named.append(holders)
            room -= len(holders)
        scored = np.sort(np.concatenate([items[:0], *named]))
        scored = scored[np.diff(scored, prepend=-1) != 0]  # several times quicker than np.unique
        cosines = np.zeros(len(scored))
        for start, end, weight in zip(starts.tolist(), ends.tolist(), query.tolist(), strict=True):
            holders, scaled = items[start:end], self._scaled[start:end]
            if len(holders) <= len(scored):
                places = np.minimum(scored.searchsorted(holders), len(scored) - 1)
                shared = scored[places] == holders
                cosines[places[shared]] += weight * scaled[shared]
            else:
                places = np.minimum(holders.searchsorted(scored), len(holders) - 1)
                cosines += weight * scaled[places] * (holders[places] == scored)
        return scored, cosines

    def _spans(self, terms: Checksums) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        known = self.entries.terms
        return known.searchsorted(terms), known.searchsorted(terms, "right")
