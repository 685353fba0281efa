"""The index of alike items, kept current as the catalogue changes.

A large index stands still, and a small one holds the items that were described since. So adding a
product costs little in a catalogue of any size, and a change of price or stock costs nothing.
"""

import time
from collections.abc import Iterator
from functools import lru_cache, partial
from threading import Lock, Thread

import numpy as np

from assort_stream.catalog.details import unpacked
from assort_stream.catalog.listing import Listing
from assort_stream.catalog.similar.postings import Entries, Postings
from assort_stream.catalog.similar.terms import Terms, terms_of
from assort_stream.solver.probe import Floats, Positions

_MOST_AT_ONCE = 30_000  # items that `settle` indexes before it returns: about a second's work
_MOST_RECENT = 2_000  # items in the small index
_ITEMS_PER_TURN, _PAUSE_SECONDS = 50, 0.0005  # how a long build shares the interpreter
_CACHED_QUERIES = 512


class Likeness:
    """One thread calls `settle`. Any may call `alike`."""

    def __init__(self) -> None:
        self._index: _Index | None = None
        self._lock = Lock()
        self._waiting: list[tuple[Listing, Positions]] = []
        self._builder: Thread | None = None

    @property
    def is_ready(self) -> bool:
        """False while a large catalogue is indexed for the first time."""
        return self._index is not None

    def settle(self, listing: Listing, described: Positions) -> "Likeness":
        """Take in the items that came, went or were described anew. Much work goes to a thread."""
        with self._lock:
            if self._builder or self._work_for(described) > _MOST_AT_ONCE:
                # Only the newest listing is read, so an older one need not be kept.
                earlier = [positions for _, positions in self._waiting]
                self._waiting = [(listing, np.unique(np.concatenate([described, *earlier])))]
                if not self._builder:
                    self._builder = Thread(target=self._build, name="likeness", daemon=True)
                    self._builder.start()
                return self
        if len(described) or not self._index:
            self._index = _changed(self._index, listing, described, pause=0)
        return self

    def wait(self) -> None:
        """Block until all that `settle` was given is indexed."""
        if builder := self._builder:
            builder.join()

    def alike(self, listing: Listing, item: int) -> tuple[Positions, Floats]:
        """Items of the listing that share a term with this one, by falling cosine."""
        if (index := self._index) is None:
            return np.empty(0, np.int32), np.empty(0)
        items, cosines = index.alike(*_described(listing, item), item)
        known = items < len(listing.prices)
        return items[known], cosines[known]

    def _work_for(self, described: Positions) -> int:
        """In items to read. Sorting one into the large index takes a tenth of that."""
        if not self._index or len(self._index.replaced) + len(described) <= _MOST_RECENT:
            return len(described)
        return len(described) + self._index.settled.item_count // 10

    def _build(self) -> None:
        try:
            while True:
                with self._lock:
                    if not self._waiting:
                        self._builder = None
                        return
                    listing, described = self._waiting.pop()
                self._index = _changed(self._index, listing, described, _PAUSE_SECONDS)
        except BaseException:
            with self._lock:
                self._builder = None
            raise


class _Index:
    """Immutable. For the items in `replaced`, `recent` has the last word."""

    def __init__(self, settled: Postings, recent: Entries, replaced: Positions) -> None:
        self.settled, self.recent, self.replaced = settled, Postings(recent, settled), replaced
        # It is keyed by the description too, since a listing may be newer than its index.
        self.alike = lru_cache(_CACHED_QUERIES)(partial(_alike, settled, self.recent, replaced))


def _alike(
    settled: Postings, recent: Postings, replaced: Positions,
    name: str, category: str | None, details: bytes | None, item: int,
) -> tuple[Positions, Floats]:  # fmt: skip
    checksums, _, weights = Entries.of({item: _terms(name, category, details)})
    rarities = recent.rarity(checksums)
    query = weights * rarities**2 / (np.linalg.norm(weights * rarities) or 1.0)
    items, cosines = settled.cosines(checksums, query, item)
    if len(replaced):
        current = ~np.isin(items, replaced)
        more, their_cosines = recent.cosines(checksums, query, item)
        items, cosines = np.append(items[current], more), np.append(cosines[current], their_cosines)
    order = np.argsort(-cosines)
    return items[order], cosines[order]


def _changed(index: _Index | None, listing: Listing, described: Positions, pause: float) -> _Index:
    nothing = np.empty(0, np.int32)
    new = list(_entries(listing, described, pause))
    if index is None:
        return _Index(Postings(Entries.joined([Entries(), *new])), Entries(), nothing)
    recent = Entries.joined([index.recent.entries.without(described), *new])
    replaced = np.union1d(index.replaced, described)
    if len(replaced) <= min(_MOST_RECENT, index.settled.item_count // 10):
        return _Index(index.settled, recent, replaced)
    whole = Entries.joined([index.settled.entries.without(replaced), recent])
    return _Index(Postings(whole), Entries(), nothing)


def _entries(listing: Listing, items: Positions, pause: float) -> Iterator[Entries]:
    for start in range(0, len(items), _ITEMS_PER_TURN):
        some = filter(listing.is_listed, items[start : start + _ITEMS_PER_TURN].tolist())
        yield Entries.of({item: _terms(*_described(listing, item)) for item in some})
        if pause:
            time.sleep(pause)


def _described(listing: Listing, item: int) -> tuple[str, str | None, bytes | None]:
    """The item's id, its category and its packed details."""
    return (
        listing.vocabulary.ids[item],
        listing.categories.name_of(item),
        listing.details.packed(item),
    )


def _terms(item: str, category: str | None, packed: bytes | None) -> Terms:
    details = unpacked(packed)
    return terms_of(item, details.name, category, details.categories, details.attributes)
