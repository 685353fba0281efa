"""This worker's copy of the catalogue: the fold, its place in the topic, and its files."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from math import inf
from pathlib import Path
from threading import Thread
from time import monotonic, time

import structlog

from assort_stream.catalog import checkpoint
from assort_stream.catalog.checkpoint import Bookmark
from assort_stream.catalog.index.data_dir import DataDir
from assort_stream.catalog.index.indexer import Indexer
from assort_stream.catalog.snapshot import Snapshot
from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput
from assort_stream.messages import wire
from assort_stream.messages.base import Tally
from assort_stream.messages.updates import Placement, decode_update
from assort_stream.runtime.ignored import report_ignored
from assort_stream.transport.records import Record, Unreadable
from assort_stream.worker import metrics

log = structlog.get_logger()

_MOST_CAUSES = 20
_SAVE_SECONDS = 60.0
_RESAVE_SECONDS = 1_800.0  # even with no change, to keep the checkpoint younger than tombstones

UnusableReason = Callable[[Bookmark], str | None]


class Replica:
    """One thread drives it. Any thread may read `snapshot`."""

    def __init__(
        self, path: Path, vocabulary: Vocabulary, decode: wire.Decoder = wire.decode
    ) -> None:
        self._vocabulary, self._data_dir = vocabulary, DataDir(path, vocabulary)
        self._indexer = Indexer(self._data_dir, metrics.count_build)
        self._catalog = Catalog(vocabulary)
        self._decode = decode
        self._counted_from: dict[int, int] = {}  # records before these offsets are being re-read
        self.bookmark: Bookmark | None = None
        self.snapshot: Snapshot | None = None
        self._published: Catalog | None = None
        self._changed_at = self._saved_at = -inf
        self._saved_offsets: dict[int, int] | None = None
        self._saver: Thread | None = None

    def resume(self, topic_id: str | None, unusable_reason: UnusableReason) -> dict[int, int]:
        """The offsets to go on from: those in memory, else a checkpoint's, else none."""
        if self.bookmark is None:
            self._restore(unusable_reason)
        elif cause := unusable_reason(self.bookmark):
            log.warning("replaying the updates topic from its start", cause=cause)
            self.bookmark, self._catalog = None, Catalog(self._vocabulary)
            self._counted_from = {}
        self.bookmark = self.bookmark or Bookmark(topic_id, {}, time())
        return self.bookmark.offsets

    def apply(self, record: Record) -> None:
        """Raises Unavailable, having changed nothing, while the update's schema cannot be had.

        Updates have no use for headers, so one whose only flaw is in them still counts.
        """
        ignored: Tally = Counter()
        try:
            update = decode_update(record.key, record.value, ignored, self._decode)
            self._catalog.apply(update)
            if isinstance(update, Placement) and (causes := [i.cause for i in ignored if i.cause]):
                log.warning(
                    "part of a placement is ignored",
                    placement=update.id,
                    causes=causes[:_MOST_CAUSES],
                )
            outcome = "applied"
        except BadInput as error:
            outcome = "rejected"
            where = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
            cause = record.cause if isinstance(record, Unreadable) else str(error)
            log.warning("skipped a bad update", **where, cause=cause)
        if ignored:
            report_ignored(ignored)
        if record.offset >= self._counted_from.get(record.partition, 0):
            metrics.UPDATES[outcome].inc()

    def reached(self, offsets: dict[int, int], current_at: float | None = None) -> None:
        assert self.bookmark
        if offsets != self.bookmark.offsets:
            self._changed_at = monotonic()
        self.bookmark = replace(
            self.bookmark, offsets=offsets, current_at=current_at or self.bookmark.current_at
        )

    def publish(self) -> None:
        """Swap in a snapshot if anything changed, then see to the files."""
        assert self.bookmark
        version, old = sum(self.bookmark.offsets.values()), self.snapshot
        adopted = self._indexer.adopt(self._catalog)
        if adopted or self._published is not self._catalog or not old or old.version != version:
            self.snapshot, self._published = self._catalog.snapshot(version), self._catalog
            self._report(old, self.snapshot)
        self._indexer.advance(self._catalog, quiet_for=monotonic() - self._changed_at)
        moved = self.bookmark.offsets != self._saved_offsets
        due = monotonic() - self._saved_at > (_SAVE_SECONDS if moved else _RESAVE_SECONDS)
        if due and not (self._saver and self._saver.is_alive()):
            self._start_saving()

    def close(self) -> None:
        self._indexer.close()
        if self._saver:
            self._saver.join()
        if self._published is self._catalog:
            self._start_saving()
        if self._saver:
            self._saver.join()
        self._data_dir.close()

    def _restore(self, unusable_reason: UnusableReason) -> None:
        try:
            bookmark, restore = checkpoint.read(self._data_dir.checkpoint_path)
            if cause := unusable_reason(bookmark) or (
                not bookmark.topic_id and "the topic has no id"
            ):
                raise BadInput(cause)
        except FileNotFoundError:
            return
        except (OSError, BadInput) as error:
            log.warning("ignoring the local checkpoint", cause=str(error))
            return
        restore(self._catalog)
        self.bookmark = bookmark
        log.info("resumed from the local checkpoint", version=sum(bookmark.offsets.values()))
        if not bookmark.complete:
            # Its entities stay, since the topic may no longer hold them all.
            log.info("reading the updates topic again, for what an older release ignored")
            self._counted_from = bookmark.offsets
            self.bookmark = replace(bookmark, offsets={}, complete=True)

    def _start_saving(self) -> None:
        assert self.bookmark
        self._saved_at, self._saved_offsets = monotonic(), self.bookmark.offsets
        if not self._data_dir.is_leader:
            return
        save = checkpoint.prepare_save(self._catalog, self.bookmark, self._data_dir.checkpoint_path)

        def run() -> None:
            try:
                save()
            except OSError as error:
                log.error("cannot save the local checkpoint; answers go on", cause=str(error))

        self._saver = Thread(target=run, name="checkpoint", daemon=True)
        self._saver.start()

    def _report(self, old: Snapshot | None, new: Snapshot) -> None:
        metrics.CATALOG_VERSION.set(new.version)
        sets = dict.fromkeys(metrics.SETS, 0)
        for collection in self._catalog.collections.values():
            sets["overlay"] += sum(part.size for part in collection.overlay)
            for part in collection.stored:
                sets["annoy" if part.shard.forests else "exact"] += part.size
        for tier, count in sets.items():
            metrics.SETS[tier].set(count)
        for name, engine in new.engines.items():
            before = old.engines.get(name) if old else None
            if engine.problem and not (before and before.problem):
                log.error("falling back to bisect", placement=name, cause=engine.problem)
