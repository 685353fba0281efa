"""Finds each session's model, and keeps answering from memory while Redis is away."""

from collections.abc import Iterable, Sequence
from functools import partial
from math import inf
from threading import Event
from time import monotonic

import structlog

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import Unavailable
from assort_stream.limits import MAX_RELATED_ITEMS
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import CustomerRecord, ItemRecord, SegmentRecord
from assort_stream.messages.sessions import ModelSource, Session
from assort_stream.models.decoding import NO_RECORD, UNUSABLE, RecordDecoder
from assort_stream.models.faults import Faults
from assort_stream.models.packed import PackedReader
from assort_stream.models.segments import ABSENT, Entry, SegmentCache
from assort_stream.models.weights import Model, Segment, SparseWeights
from assort_stream.store.records import ModelStore
from assort_stream.store.sampling import Learned

log = structlog.get_logger()

_WATCH_SECONDS = 0.5
_SCAN_SECONDS = 5.0
# Item records in one reply, which bounds its memory. Only a batch of very long carts has more.
_ITEMS_PER_TRIP = 2_000


class Models:
    """Any thread may call `for_sessions`. `watch` runs on a thread of its own."""

    def __init__(self, store: ModelStore, vocabulary: Vocabulary, cache_bytes: int) -> None:
        self._store, self.faults = store, Faults()
        self.cache = SegmentCache(vocabulary, cache_bytes, self.faults)
        self.learned = Learned(store.connection, store.prefix, vocabulary)
        self._blank = Segment(None, SegmentRecord.of({"v0": 1}), vocabulary)
        self.outage: str | None = None  # while it is set, the serving thread leaves Redis alone
        reader = PackedReader(vocabulary)
        self._customers = RecordDecoder(CustomerRecord, reader, self.faults)
        self._items = RecordDecoder(ItemRecord, reader, self.faults)
        self._scanned_at = -inf

    @property
    def missing_reason(self) -> str | None:
        """Why there is no usable model at all, if there is none."""
        if any(entry.segment for entry in self.cache.entries().values()):
            return None
        key = self._store.key("segment", DEFAULT)
        return f"no usable model: {self.outage or f'Redis holds no valid {key}'}"

    def for_sessions(self, sessions: Sequence[Session]) -> list[Model | None]:
        """One round trip, unless a segment is named that is not in the cache."""
        context = [_context_of(s) if s.cart or s.viewed else () for s in sessions]
        records, related = self._read(sessions, context)
        customers = [records.get(session.customer_id or "", NO_RECORD) for session in sessions]
        names = {DEFAULT, *(s.segment for s in sessions), *(c.segment for c in customers)}
        entries = self._segments([name for name in names if name is not None])
        down = self.outage is not None
        models = [
            self._combine(session, customer, entries, down)
            for session, customer in zip(sessions, customers, strict=True)
        ]
        if related:
            models = list(map(partial(_with_related, related), models, context))
        return models

    def watch(self, stop: Event, refresh_seconds: float) -> None:
        """Reload rewritten segments and what is learned, and notice when Redis goes and is back."""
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

    def _read(
        self, sessions: Sequence[Session], context: Sequence[Iterable[str]]
    ) -> tuple[dict[str, SparseWeights], dict[str, SparseWeights]]:
        """The records of the batch's customers and items, as far as Redis gave them."""
        names = list({session.customer_id for session in sessions if session.customer_id})
        wanted = list(set().union(*context))
        customers: dict[str, SparseWeights] = {}
        related: dict[str, SparseWeights] = {}
        try:
            while self.outage is None and (names or wanted):
                items, wanted = wanted[:_ITEMS_PER_TRIP], wanted[_ITEMS_PER_TRIP:]
                values = self._store.read({"customer": names, "item": items})
                customers |= self._customers.decode_all(names, values[: len(names)])
                related |= self._items.decode_all(items, values[len(names) :])
                names = []
        except Unavailable as error:
            self._fail(error)
        return customers, related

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
        self, session: Session, customer: SparseWeights, entries: dict[str, Entry], down: bool
    ) -> Model | None:
        degraded = down or customer is UNUSABLE
        if customer.segment and entries.get(customer.segment) is ABSENT:
            # The customer's weights are on the scale of that segment, so any other is a fallback.
            degraded, cause = True, f"Redis has no segment {customer.segment!r}"
            self.faults.note("missing_segment", "customer", str(session.customer_id), cause)
        for name in (customer.segment, session.segment, DEFAULT):
            entry = entries.get(name, ABSENT) if name else ABSENT
            degraded |= entry.faulty
            if entry.segment:
                source: ModelSource = "default" if name == DEFAULT else "segment"
                if len(customer.weights) or customer.v0:
                    source = "customer"
                return Model(source, entry.segment, customer, (), degraded)
        if customer.v0 and len(customer.weights):
            return Model("customer", self._blank, customer, (), degraded)
        return None

    def _fail(self, error: Unavailable) -> None:
        if self.outage is None:
            log.error("Redis failed; answering from cached segments", cause=str(error))
        self.outage = str(error)


def _context_of(session: Session) -> Iterable[str]:
    """The distinct items whose records raise this session's weights."""
    return dict.fromkeys(session.cart[-MAX_RELATED_ITEMS:] + session.viewed[-MAX_RELATED_ITEMS:])


def _with_related(
    records: dict[str, SparseWeights], model: Model | None, items: Iterable[str]
) -> Model | None:
    found = [records[item] for item in items if item in records]
    if not (model and found):
        return model
    usable = [record for record in found if record is not UNUSABLE]
    degraded = model.degraded or len(usable) < len(found)
    return Model(model.source, model.segment, model.customer, usable, degraded)
