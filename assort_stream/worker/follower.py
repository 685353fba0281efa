"""The thread that replays the updates topic and then follows it."""

from math import inf
from threading import Event, Thread
from time import monotonic, time

import structlog

from assort_stream.catalog.checkpoint import Bookmark
from assort_stream.catalog.snapshot import Snapshot
from assort_stream.errors import Unavailable, one_line
from assort_stream.settings import Settings
from assort_stream.transport.records import Record
from assort_stream.transport.tail import OffsetGone, Tail, open_tail
from assort_stream.worker import metrics
from assort_stream.worker.replica import Replica

log = structlog.get_logger()

_CHECK_SECONDS = 1.0
_STALLED_AFTER = 4  # times the staleness limit, so that a slow broker is not taken for a hang


class Follower(Thread):
    """Silence proves nothing, so it keeps asking the broker where the topic ends."""

    def __init__(self, settings: Settings, replica: Replica, stop: Event) -> None:
        super().__init__(name="follower", daemon=True)
        self._settings, self._replica, self._stopping = settings, replica, stop
        self._current_at = self._beat_at = monotonic()
        self._replaying, self._fault = True, ""
        self._tombstone_seconds, self.is_incomplete = 0.0, False
        self._awaited: tuple[int, int] | None = None  # the last update to wait for its schema
        # Seconds without progress before the thread counts as stalled.
        self.patience = max(
            _STALLED_AFTER * settings.max_catalog_staleness, 3 * settings.connect_timeout
        )

    @property
    def snapshot(self) -> Snapshot | None:
        return self._replica.snapshot

    @property
    def staleness(self) -> float:
        return monotonic() - self._current_at

    @property
    def failure(self) -> str | None:
        """Why only a restart will help, if so."""
        if not self.is_alive():
            return "the thread that follows updates has died"
        if monotonic() - self._beat_at > self.patience:
            return "the thread that follows updates has stalled"
        return None

    @property
    def stale_reason(self) -> str | None:
        """Why the catalogue may not be current, if so."""
        if not self.is_alive():
            return self.failure
        if self._replaying or self._replica.snapshot is None:
            return f"replaying {self._settings.updates}{self._fault}"
        if self.staleness > self._settings.max_catalog_staleness:
            return (
                f"the catalogue may be stale: last current {self.staleness:.0f} s ago{self._fault}"
            )
        return None

    @property
    def is_degraded(self) -> bool:
        """Whether answers from the snapshot must be marked so."""
        return self.is_incomplete or self.stale_reason is not None

    def run(self) -> None:
        try:
            while not self._stopping.is_set():
                try:
                    with open_tail(self._settings, self._settings.updates) as tail:
                        self._seek(tail)
                        self._follow(tail)
                except OffsetGone as error:
                    log.warning("lost the place in the updates topic", cause=str(error))
                    self._stopping.wait(1)
                except Unavailable as error:
                    self._fault, self._beat_at = f" ({one_line(error)})", monotonic()
                    log.error("cannot follow the updates topic", cause=one_line(error))
                    self._stopping.wait(1)
        except Exception:
            log.exception("the thread that follows updates has died")
        else:
            self._replica.close()

    def _seek(self, tail: Tail) -> None:
        starts, ends = tail.starts(), tail.ends()
        self._tombstone_seconds = tail.tombstone_seconds()

        def unusable_reason(bookmark: Bookmark) -> str | None:
            if bookmark.topic_id != tail.topic_id:
                return "the topic was recreated"
            if time() - bookmark.current_at > self._tombstone_seconds:
                return "it is so old that tombstones may have been compacted away"
            if any(not starts[p] <= bookmark.offsets.get(p, 0) <= ends[p] for p in starts):
                return "its offsets are outside the topic"
            return None

        held = self._replica.bookmark
        offsets = self._replica.resume(tail.topic_id, unusable_reason)
        if self._replica.bookmark is not held:  # else it has read whatever was deleted since
            self._note_start(max(starts.values()))
        self._replaying |= not offsets
        self._replica.reached(starts | offsets)
        tail.seek(starts | offsets)

    def _note_start(self, start: int) -> None:
        """Compaction leaves a topic's first offset at 0. Only retention or a deletion moves it."""
        self.is_incomplete = start > self._settings.updates_complete_from
        if self.is_incomplete:
            log.error(
                "the catalogue may be incomplete, so answers are degraded",
                cause=f"{self._settings.updates} has lost its records before offset {start}",
                remedy="set its cleanup.policy to compact, publish the catalogue again, "
                f"and restart with ASSORT_UPDATES_COMPLETE_FROM={start}",
            )

    def _follow(self, tail: Tail) -> None:
        """Returns on a stop, or when it must be worked out afresh where to read from."""
        timeout = self._settings.connect_timeout
        ends, asked_at, asked_on = None, -inf, 0.0
        while not self._stopping.is_set():
            away, self._beat_at = monotonic() - self._beat_at, monotonic()
            if not self._replaying and away > max(self._tombstone_seconds, timeout):
                return
            if monotonic() - asked_at >= _CHECK_SECONDS:
                if not tail.is_unchanged():
                    return
                asked_at, latest = monotonic(), tail.ends()
                if ends is None:  # a goal stands until it is reached, or a busy topic outruns it
                    ends, goal_at, asked_on = latest, asked_at, time()
            records = tail.poll()
            # A fetch names its topic, so these records may be from a new topic of the same name.
            if records and not tail.is_unchanged():
                return
            self._apply(tail, records)
            offsets = tail.positions()
            caught_up = ends is not None and all(offsets[p] >= ends[p] for p in ends)
            self._replica.reached(offsets, asked_on if caught_up else None)
            metrics.CATALOG_LAG.set(sum(max(latest[p] - offsets[p], 0) for p in latest))
            if caught_up or not self._replaying:
                self._replica.publish()
            if caught_up:
                if self._replaying:
                    log.info("the catalogue is current", version=sum(offsets.values()))
                ends, self._current_at, self._replaying, self._fault = None, goal_at, False, ""

    def _apply(self, tail: Tail, records: list[Record]) -> None:
        """If an update's schema cannot be had, the next poll starts from that update."""
        for at, record in enumerate(records):
            try:
                self._replica.apply(record)
            except Unavailable as error:
                self._fault = f" ({one_line(error)})"
                if self._awaited != (place := (record.partition, record.offset)):
                    self._awaited = place
                    log.error("an update must wait", offset=record.offset, cause=one_line(error))
                tail.seek(tail.positions() | {r.partition: r.offset for r in records[at:][::-1]})
                self._stopping.wait(_CHECK_SECONDS)
                return
