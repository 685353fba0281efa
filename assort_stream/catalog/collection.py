"""One collection's assortments, indexed in immutable shards as an LSM tree would keep them.

A new set is served at once from a small shard in memory, the overlay. A removed one is masked.
Shards on disk are a cache that any process may have written: a set is matched to its row by its
digest, and whatever no file covers stays in the overlay. So no file can make an answer wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from assort_stream.catalog.index.shards import Shard
from assort_stream.catalog.sets import Digests, PackedSets, digests_of
from assort_stream.solver.oracles.groups import group_sets, items_of
from assort_stream.solver.oracles.pruning import Flags

GROWTH = 4  # a shard is merged into a newer one unless it is this many times larger
_SMALL = 64  # sets; rebuilding so few costs less than searching them apart


@dataclass(frozen=True)
class Part:
    """A shard, with the assortment id of each row and which rows are in use."""

    shard: Shard
    ids: NDArray[np.object_]
    alive: Flags

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self.alive))

    @property
    def is_wasteful(self) -> bool:
        return 2 * self.size <= len(self.alive)

    def live_ids(self) -> list[str]:
        return list(self.ids[self.alive])

    def live_sets(self) -> PackedSets:
        """From the shard's arrays. A pass over the entries would keep the GIL from serving."""
        groups = self.shard.groups
        members = np.flatnonzero(self.alive[groups.rows])
        digests = self.shard.digests[groups.rows[members]]
        return PackedSets(digests, *items_of(groups, self.shard.positions, members))

    def rows_of(self, digests: Digests) -> tuple[NDArray[np.intp], Flags]:
        """The rows of those digests that the shard holds, and which digests those are."""
        held = self.shard.digests
        rows = np.searchsorted(held, digests).clip(max=len(held) - 1)
        found = held[rows] == digests
        return rows[found], found

    def marked(self, rows: NDArray[np.intp], alive: bool) -> "Part":
        if not len(rows):
            return self
        flags = self.alive.copy()  # snapshots in use keep the old flags
        flags[rows] = alive
        return replace(self, alive=flags)


class Collection:
    """Changes gather cheaply; `settle` brings the parts up to date with them."""

    def __init__(self) -> None:
        self.entries: dict[str, bytes] = {}
        self.stored: list[Part] = []
        self.overlay: list[Part] = []
        self._loose: set[str] = set()  # in no part yet
        self._removed: list[bytes] = []

    def put(self, name: str, entry: bytes) -> None:
        if self.entries.get(name) != entry:
            self.remove(name)
            self.entries[name] = entry
            self._loose.add(name)

    def remove(self, name: str) -> None:
        entry = self.entries.pop(name, None)
        if name in self._loose:
            self._loose.remove(name)
        elif entry is not None:
            self._removed.append(entry)

    def adopt(self, shards: Sequence[Shard]) -> None:
        """From the next `settle` on, use these shards from disk and no others."""
        self._mask_removed()
        kept = [part for part in self.stored if part.shard in shards]
        if len(kept) == len(self.stored) == len(shards):
            return
        dropped = [part for part in self.stored + self.overlay if part.shard not in shards]
        known = [part.shard for part in kept]
        self.overlay, self.stored = [], kept
        for shard in shards:
            if shard not in known:
                rows = len(shard.digests)
                self.stored.append(Part(shard, np.empty(rows, object), np.zeros(rows, np.bool_)))
        for part in dropped:
            ids, digests = part.ids[part.alive], part.shard.digests[part.alive]
            self._loose.update(self._claim_stored_rows(ids, digests))

    def settle(self) -> list[Part]:
        """The parts that hold every set exactly once, largest first."""
        self._mask_removed()
        names, self._loose = list(self._loose), set()
        if names and self.stored:
            digests = digests_of([self.entries[name] for name in names])
            names = self._claim_stored_rows(np.array(names, object), digests)
        self._extend_overlay(names)
        return sorted((p for p in self.stored + self.overlay if p.size), key=lambda p: -p.size)

    def sorted_sets(self, names: Sequence[str]) -> tuple[PackedSets, NDArray[np.object_]]:
        """These assortments in the order of their digests, which is a shard's order."""
        entries = [self.entries[name] for name in names]
        order = np.argsort(digests_of(entries))
        sets = PackedSets.of([entries[row] for row in order.tolist()])
        return sets, np.array(names, object)[order]

    def _mask_removed(self) -> None:
        if self._removed:
            digests, self._removed = digests_of(self._removed), []
            self.stored = [part.marked(part.rows_of(digests)[0], False) for part in self.stored]
            self.overlay = [part.marked(part.rows_of(digests)[0], False) for part in self.overlay]

    def _claim_stored_rows(self, ids: NDArray[np.object_], digests: Digests) -> list[str]:
        """Switch on the rows that already hold these sets, and return the sets that have none."""
        for number, part in enumerate(self.stored):
            rows, found = part.rows_of(digests)
            part.ids[rows] = ids[found]  # safe in place: a row can only ever get this one id
            self.stored[number] = part.marked(rows, True)
            ids, digests = ids[~found], digests[~found]
        return list(ids)

    def _extend_overlay(self, names: list[str]) -> None:
        kept = []
        for part in sorted(self.overlay, key=lambda part: part.size):
            if part.is_wasteful or (names and part.size < max(GROWTH * len(names), _SMALL)):
                names += part.live_ids()
            else:
                kept.append(part)
        if names:
            sets, ids = self.sorted_sets(names)
            shard = Shard(sets.digests, *group_sets(sets.start, sets.items))
            kept.append(Part(shard, ids, np.ones(len(ids), np.bool_)))
        self.overlay = kept
