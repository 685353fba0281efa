"""Assortments in compact form: one bytes object each, or many as arrays."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from itertools import pairwise
from typing import TYPE_CHECKING

import msgpack
import numpy as np
from numpy.typing import NDArray

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.solver.oracles.groups import Offsets, offsets
from assort_stream.solver.probe import Positions

if TYPE_CHECKING:  # the process that builds shards starts sooner without the messages
    from assort_stream.messages.updates import Assortment

Digests = NDArray[np.uint64]

# An entry is a digest of the assortment's id and items, then the items' positions as int32.
# The digest is the same in every process, and is how a shard on disk names its sets.
_DIGEST = 8


def entry_of(assortment: "Assortment", vocabulary: Vocabulary) -> bytes:
    items = sorted(set(assortment.items))
    digest = blake2b(msgpack.packb([assortment.id, items]), digest_size=_DIGEST).digest()
    return digest + array("i", map(vocabulary.add, items)).tobytes()


def digests_of(entries: Sequence[bytes]) -> Digests:
    return np.frombuffer(b"".join([entry[:_DIGEST] for entry in entries]), np.uint64)


@dataclass(frozen=True, slots=True)
class PackedSets:
    """Set r has digests[r] and the positions items[start[r]:start[r + 1]]."""

    digests: Digests
    start: Offsets
    items: Positions

    @classmethod
    def of(cls, entries: Sequence[bytes]) -> "PackedSets":
        sizes = (np.fromiter(map(len, entries), np.int64, len(entries)) - _DIGEST) // 4
        items = np.frombuffer(b"".join([entry[_DIGEST:] for entry in entries]), np.int32)
        return cls(digests_of(entries), offsets(sizes), items)

    @classmethod
    def merged(cls, several: Sequence["PackedSets"]) -> "PackedSets":
        """All their sets, in the order of their digests."""
        digests = np.concatenate([sets.digests for sets in several])
        sizes = np.concatenate([np.diff(sets.start) for sets in several])
        items = np.concatenate([sets.items for sets in several])
        order = np.argsort(digests, kind="stable")
        start = offsets(sizes[order])
        shifts = np.repeat(offsets(sizes)[order] - start[:-1], sizes[order])
        return cls(digests[order], start, items[np.arange(len(items)) + shifts])

    def entries(self) -> Iterator[bytes]:
        digests, items = self.digests.tobytes(), self.items.tobytes()
        for row, (first, end) in enumerate(pairwise((4 * self.start).tolist())):
            yield digests[_DIGEST * row : _DIGEST * (row + 1)] + items[first:end]

    def portable(self, ids: Sequence[str]) -> tuple["PackedSets", list[str]]:
        """The same sets over a list of just the ids that they use, for another process to read."""
        is_used = np.bincount(self.items) > 0
        numbers = (np.cumsum(is_used) - 1).astype(np.int32)
        used = [ids[position] for position in np.flatnonzero(is_used).tolist()]
        return PackedSets(self.digests, self.start, numbers[self.items]), used


def positions_of(ids: Sequence[str], vocabulary: Vocabulary) -> Positions:
    return np.fromiter(map(vocabulary.add, ids), np.int32, len(ids))
