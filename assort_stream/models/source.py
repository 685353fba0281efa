"""Finds each session's model, and keeps answering from memory while Redis is away."""

from collections.abc import Sequence
from math import inf
from threading import Event
from time import monotonic

import structlog

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import Unavailable
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import SegmentRecord
from assort_stream.messages.sessions import ModelSource, Session
from assort_stream.models.customers import CORRUPT, NOBODY, CustomerDecoder
from assort_stream.models.segments import ABSENT, Entry, SegmentCache
from assort_stream.models.store import ModelStore
from assort_stream.models.weights import Customer, Model, Segment

log = structlog.get_logger()

_WATCH_SECONDS = 0.5
_SCAN_SECONDS = 5.0


class Models:
    """`for_sessions` runs on the serving thread, and `watch` on a thread of its own."""

    def __init__(self, store: ModelStore, vocabulary: Vocabulary, cache_bytes: int) -> None:
        self._store, self.cache = store, SegmentCache(vocabulary, cache_bytes)
        self._blank = Segment(None, SegmentRecord.of({"v0": 1}), vocabulary)
        self.outage: str | None = None  # while it is set, the serving thread leaves Redis alone
        self._decoder, self._scanned_at = CustomerDecoder(vocabulary), -inf

    @property
    def missing_reason(self) -> str | None:
        """Why there is no usable model at all, if there is none."""
        if any(entry.segment for entry in self.cache.entries().values()):
            return None
        key = self._store.key("segment", DEFAULT)
        return f"no usable model: {self.outage or f'Redis holds no valid {key}'}"

    def for_sessions(self, sessions: Sequence[Session]) -> list[Model | None]:
        """One round trip, unless a segment is named that is not in the cache."""
        customers = self._customers(sessions)
        names = {DEFAULT, *(s.segment for s in sessions), *(c.segment for c in customers)}
        entries = self._segments([name for name in names if name is not None])
        down = self.outage is not None
        return [
            self._combine(session, customer, entries, down)
            for session, customer in zip(sessions, customers, strict=True)
        ]

    def watch(self, stop: Event, refresh_seconds: float) -> None:
        """Reload rewritten segments, and notice when Redis goes and when it is back."""
        refreshed_at = -inf
        while True:
            try:
                has_default = self._store.has_segment(DEFAULT)
                default = self.cache.entries().get(DEFAULT, ABSENT)
                changed = has_default != (default.fingerprint is not None)
                if self.outage or changed or monotonic() - refreshed_at > refresh_seconds:
                    refreshed_at, was_down = monotonic(), self.outage is not None
                    # Nobody deletes the default on purpose: without it, Redis has lost its data.
                    self._refresh(data_lost=default.segment is not None and not has_default)
                    if was_down:
                        self.outage = None
                        log.info("Redis is back")
                if self.missing_reason:
                    self._find_any_segment()
            except Unavailable as error:
                self._fail(error)
            if stop.wait(_WATCH_SECONDS):
                return

    def _refresh(self, data_lost: bool) -> None:
        names = self._store.maybe_changed({DEFAULT, *self.cache.entries()})
        for name, value in self._store.segments(sorted(names, key=lambda name: name != DEFAULT)):
            self.cache.put(name, value, keep_if_gone=data_lost)
        self.cache.trim()

    def _find_any_segment(self) -> None:
        names = [DEFAULT]
        if monotonic() - self._scanned_at > _SCAN_SECONDS:
            self._scanned_at = monotonic()
            names += self._store.names("segment")
        for name, value in self._store.segments(names):
            if self.cache.put(name, value).segment:
                return

    def _customers(self, sessions: Sequence[Session]) -> list[Customer]:
        names = list({session.customer_id for session in sessions if session.customer_id})
        records: dict[str | None, Customer] = {}
        if self.outage is None:
            try:
                for name, value in zip(names, self._store.read({"customer": names}), strict=True):
                    if value is not None:
                        records[name] = self._decoder.decode(name, value)
            except Unavailable as error:
                self._fail(error)
        return [records.get(session.customer_id, NOBODY) for session in sessions]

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

    def _combine(
        self, session: Session, customer: Customer, entries: dict[str, Entry], down: bool
    ) -> Model | None:
        degraded = down or customer is CORRUPT
        for name in (customer.segment, session.segment, DEFAULT):
            entry = entries.get(name, ABSENT) if name else ABSENT
            degraded |= entry.faulty
            if entry.segment:
                source: ModelSource = "default" if name == DEFAULT else "segment"
                if customer.overrides.size or customer.v0:
                    source = "customer"
                v0 = customer.v0 or entry.segment.v0
                return Model(source, v0, entry.segment, customer.overrides, degraded)
        if customer.v0 and customer.overrides.size:
            return Model("customer", customer.v0, self._blank, customer.overrides, degraded)
        return None

    def _fail(self, error: Unavailable) -> None:
        if self.outage is None:
            log.error("Redis failed; answering from cached segments", cause=str(error))
        self.outage = str(error)
