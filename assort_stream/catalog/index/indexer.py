"""Decides which shards to build, and swaps them in. A failure here never stops answers."""

from collections.abc import Callable
from math import inf
from time import monotonic

import structlog

from assort_stream.catalog.collection import GROWTH, Collection, Part
from assort_stream.catalog.index.builder import Build
from assort_stream.catalog.index.data_dir import DataDir, Listing
from assort_stream.catalog.state import Catalog

log = structlog.get_logger()

# The overlay goes to disk at this many sets. The exact index gains only sharing from that.
_ANNOY_OVERLAY, _EXACT_OVERLAY = 256, 4_096
_QUIET_SECONDS = 0.5  # a bulk load is left to finish first,
_PATIENCE_SECONDS = 10.0  # but steady change does not put a build off for ever
_LONGEST_RETRY_SECONDS = 60.0


def parts_to_rebuild(collection: Collection, annoy: bool) -> list[Part]:
    """The parts that should become one new shard: none while all is in good shape."""
    worn = [p for p in collection.stored if p.is_wasteful or (annoy and not p.shard.forests)]
    enough = (_ANNOY_OVERLAY if collection.stored else 1) if annoy else _EXACT_OVERLAY
    if not worn and sum(part.size for part in collection.overlay) < enough:
        return []
    chosen = collection.overlay + worn
    for part in sorted(collection.stored, key=lambda part: part.size):
        if all(part is not p for p in worn) and part.size < GROWTH * sum(p.size for p in chosen):
            chosen.append(part)
    return chosen


class Indexer:
    """`report` hears of each build: how long it took, or None if it failed."""

    def __init__(self, data_dir: DataDir, report: Callable[[float | None], None]) -> None:
        self._data_dir, self._report = data_dir, report
        self._build: Build | None = None
        self._listing: Listing = {}  # as it will be once the build is done
        self._due_since = inf
        self._retry_at, self._retry_seconds = 0.0, 1.0

    def adopt(self, catalog: Catalog) -> bool:
        """Hand the catalogue the shards now on disk. True if it needs a new snapshot."""
        changed = self._data_dir.reload()
        catalog.stored = self._data_dir.shards
        return changed

    def advance(self, catalog: Catalog, quiet_for: float) -> None:
        """Finish or start a build, without waiting. The catalogue's snapshot must be current."""
        try:
            if self._build and self._build.is_over:
                build, self._build = self._build, None
                self._finish(build)
            elif self._build:
                self._build.hurry_if_starved()
            elif monotonic() >= self._retry_at and self._data_dir.leads():
                self._start(catalog, quiet_for)
        except OSError as error:
            log.error("cannot build an index shard; answers go on", cause=str(error))
            self._report(None)
            self._retry_at = monotonic() + self._retry_seconds
            self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)

    def close(self) -> None:
        if self._build:
            self._build.cancel()

    def _start(self, catalog: Catalog, quiet_for: float) -> None:
        collections = catalog.collections
        listing = {
            name: [part.shard.name for part in collection.stored]
            for name, collection in collections.items()
            if collection.stored
        }
        if self._data_dir.shards.keys() - collections.keys():
            self._data_dir.publish(listing)
            return
        for name, collection in collections.items():
            annoy = name in catalog.annoy_collections
            if parts := parts_to_rebuild(collection, annoy):
                break
        else:
            self._due_since = inf
            return
        self._due_since = min(self._due_since, monotonic())
        if quiet_for < _QUIET_SECONDS and monotonic() - self._due_since < _PATIENCE_SECONDS:
            return
        self._due_since = inf
        self._data_dir.sweep(listing)
        replaced = {part.shard.name for part in parts}
        listing[name] = [shard for shard in listing.get(name, []) if shard not in replaced]
        if not (count := sum(part.size for part in parts)):
            self._data_dir.publish(listing)
            return
        self._build = Build(self._data_dir.shards_path, parts, catalog.vocabulary.ids, annoy)
        listing[name].append(self._build.name)
        self._listing = listing
        log.info("building a shard", collection=name, shard=self._build.name, sets=count)

    def _finish(self, build: Build) -> None:
        build.finish()
        self._data_dir.publish(self._listing)
        seconds = monotonic() - build.started_at
        log.info("built a shard", shard=build.name, seconds=round(seconds, 2))
        self._report(seconds)
        self._retry_seconds = 1.0
