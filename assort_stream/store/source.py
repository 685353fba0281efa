"""Finds each session's model, and keeps answering from memory while Redis is away."""

from collections.abc import Callable, Iterable, Sequence, Set
from math import inf
from threading import Event
from time import monotonic

import structlog

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import Unavailable
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import SegmentRecord
from assort_stream.messages.sessions import ModelSource, Session
from assort_stream.models.decoding import NO_RECORD, UNUSABLE, UNUSABLE_PURCHASES
from assort_stream.models.faults import Faults
from assort_stream.models.segments import ABSENT, Entry, SegmentCache
from assort_stream.models.weights import NO_PURCHASES, Model, Segment, SparseWeights
from assort_stream.store.batch import BatchReader, BatchRecords, context_of
from assort_stream.store.ledger import Ledger
from assort_stream.store.records import ModelStore
from assort_stream.store.sampling import Learned
from assort_stream.store.trend import TrendSource

log = structlog.get_logger()

_WATCH_SECONDS = 0.5
_SCAN_SECONDS = 5.0


class Models:
    """Any thread may call `for_sessions`. `watch` runs on a thread of its own."""

    def __init__(
        self,
        store: ModelStore,
        vocabulary: Vocabulary,
        cache_bytes: int,
        placeholder_ids: Set[str] = frozenset(),
    ) -> None:
        self._store, self._placeholders, self.faults = store, placeholder_ids, Faults()
        self.cache = SegmentCache(vocabulary, cache_bytes, self.faults)
        self.learned = Learned(store.connection, store.prefix, vocabulary)
        self.trend = TrendSource(store, vocabulary, self._default_segment)
        self.outage: str | None = None  # while it is set, the serving thread leaves Redis alone
        self.loaded_at: float | None = None  # when `load` last wrote the models
        self._reader = BatchReader(store, vocabulary, self.faults)
        self._blank = Segment(None, SegmentRecord.of({"v0": 1}), vocabulary)
        self._scanned_at = -inf

    @property
    def fitted_through(self) -> float | None:
        """The time up to which the model in service has seen orders, if it says."""
        segment = self.cache.look_up([DEFAULT]).get(DEFAULT, ABSENT).segment
        return segment.fit.through if segment and segment.fit else None

    @property
    def missing_reason(self) -> str | None:
        """Why there is no usable model at all, if there is none."""
        if any(entry.segment for entry in self.cache.entries().values()):
            return None
        key = self._store.key("segment", DEFAULT)
        return f"no usable model: {self.outage or f'Redis holds no valid {key}'}"

    def for_sessions(
        self, sessions: Sequence[Session], snapshot: Snapshot | None = None
    ) -> list[Model | None]:
        """One round trip, unless a segment is named that is not in the cache.

        With the snapshot, a model has its customer's purchases where its placement reads orders.
        """
        context = [context_of(s) if s.cart or s.viewed else () for s in sessions]
        found = self._read(sessions, list(set().union(*context)), snapshot)
        customers = [found.customers.get(s.customer_id or "", NO_RECORD) for s in sessions]
        names = {DEFAULT, *(s.segment for s in sessions), *(c.segment for c in customers)}
        entries = self._segments([name for name in names if name is not None])
        down = self.outage is not None
        following = self.trend.following(snapshot, down) if snapshot else None
        now = following.now if following else -inf
        return [
            self._model(session, customer, items, found, entries, down, now)
            for session, customer, items in zip(sessions, customers, context, strict=True)
        ]

    def watch(
        self,
        stop: Event,
        refresh_seconds: float,
        snapshot: Callable[[], Snapshot | None] = lambda: None,
    ) -> None:
        """Keep segments, factors and the trend current, and notice when Redis goes and is back."""
        refreshed_at = -inf
        while True:
            try:
                has_default = self._store.has_segment(DEFAULT)
                default = self.cache.entries().get(DEFAULT, ABSENT)
                changed = has_default != (default.fingerprint is not None)
                if self.outage or changed or monotonic() - refreshed_at > refresh_seconds:
                    refreshed_at, was_down = monotonic(), self.outage is not None
                    # If the default segment has vanished, Redis has most likely lost its data.
                    # The cached segments are then kept, not dropped as if they had been deleted.
                    self._refresh(data_lost=default.segment is not None and not has_default)
                    if was_down:
                        self.outage = None
                        log.info("Redis is back")
                if self.missing_reason:
                    self._find_any_segment()
                self.learned.refresh()
            except Unavailable as error:
                self._fail(error)
            if current := snapshot():
                self.trend.keep_current(current, offline=self.outage is not None)
            if stop.wait(_WATCH_SECONDS):
                return

    def _refresh(self, data_lost: bool) -> None:
        names = self._store.maybe_changed({DEFAULT, *self.cache.entries()})
        for name, value in self._store.segments(sorted(names, key=lambda name: name != DEFAULT)):
            self.cache.put(name, value, keep_if_gone=data_lost)
        self.cache.trim()
        self.loaded_at = Ledger(self._store.connection, self._store.prefix).loaded_at()

    def _find_any_segment(self) -> None:
        names = [DEFAULT]
        if monotonic() - self._scanned_at > _SCAN_SECONDS:
            self._scanned_at = monotonic()
            names += self._store.names("segment")
        for name, value in self._store.segments(names):
            if self.cache.put(name, value).segment:
                return

    def _read(
        self, sessions: Sequence[Session], items: list[str], snapshot: Snapshot | None
    ) -> BatchRecords:
        try:
            if self.outage is None:
                return self._reader.read(sessions, items, snapshot)
        except Unavailable as error:
            self._fail(error)
        return BatchRecords()

    def _default_segment(self) -> Segment | None:
        return self._segments([DEFAULT]).get(DEFAULT, ABSENT).segment

    def _segments(self, names: list[str]) -> dict[str, Entry]:
        entries = self.cache.look_up(names)
        missing = [name for name in names if name not in entries]
        if missing and self.outage is None:
            try:
                for name, value in self._store.segments(missing):
                    entries[name] = self.cache.put(name, value)
            except Unavailable as error:
                self._fail(error)
        return entries

    def _model(
        self, session: Session, customer: SparseWeights, items: Iterable[str], found: BatchRecords,
        entries: dict[str, Entry], degraded: bool, now: float,
    ) -> Model | None:  # fmt: skip
        source, segment, is_fallback = self._segment_of(session, customer, entries)
        if segment is None:
            return None
        name = session.customer_id or ""
        is_guest = customer is NO_RECORD and name.lower() in self._placeholders
        related = [found.related[item] for item in items if item in found.related] if items else []
        if related and any(record is UNUSABLE for record in related):
            related, degraded = [record for record in related if record is not UNUSABLE], True
        purchases = NO_PURCHASES if is_guest else found.purchases.get(name, NO_PURCHASES)
        bought = found.bought.get(name, NO_PURCHASES)
        degraded |= is_fallback or purchases is UNUSABLE_PURCHASES or bought is UNUSABLE_PURCHASES
        model = Model(
            source, segment, customer, related, degraded, is_guest, purchases, bought, now
        )
        if session.require:
            records = (found.related.get(item) for item in session.require if item not in items)
            return model._replace(required=[r for r in records if r and r is not UNUSABLE])
        return model

    def _segment_of(
        self, session: Session, customer: SparseWeights, entries: dict[str, Entry]
    ) -> tuple[ModelSource, Segment | None, bool]:
        """Where the weights come from, their segment, and whether a fault forced a fallback."""
        degraded = customer is UNUSABLE
        if customer.segment and entries.get(customer.segment) is ABSENT:
            # The customer's weights are on the scale of that segment, so any other is a fallback.
            degraded, cause = True, f"Redis has no segment {customer.segment!r}"
            self.faults.note("missing_segment", "customer", str(session.customer_id), cause)
        for name in (customer.segment, session.segment, DEFAULT):
            entry = entries.get(name, ABSENT) if name else ABSENT
            degraded |= entry.faulty
            if entry.segment:
                if len(customer.weights) or customer.v0:
                    return "customer", entry.segment, degraded
                return "default" if name == DEFAULT else "segment", entry.segment, degraded
        stands_alone = customer.v0 and len(customer.weights)
        return "customer", self._blank if stands_alone else None, degraded

    def _fail(self, error: Unavailable) -> None:
        if self.outage is None:
            log.error("Redis failed; answering from cached segments", cause=str(error))
        self.outage = str(error)
