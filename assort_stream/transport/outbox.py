"""Publishing without making the caller wait: a bounded buffer, and a thread that empties it."""

from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice
from math import inf
from threading import Event, Lock, Thread
from time import monotonic, sleep, time
from typing import Any, Literal, NamedTuple

import structlog
from kafka.errors import KafkaError

from assort_stream.errors import AssortError, one_line
from assort_stream.settings import Connection
from assort_stream.transport import connect
from assort_stream.transport.bulk import send_all
from assort_stream.transport.records import Outgoing
from assort_stream.transport.sizes import SizeLimits, size_of

log = structlog.get_logger()

DropCause = Literal["full", "too_large", "shutdown"]

_LINGER_SECONDS = 0.05
_RETRY_SECONDS = 1.0
_BEHIND_SECONDS = 5.0
_WARNING_SECONDS = 60.0
_IN_FLIGHT = 2_000
_OBJECT_BYTES = 250  # what Python adds to a record in memory


class _Buffered(NamedTuple):
    record: Outgoing
    size: int
    timestamp_ms: int  # when it was made, so that an outage does not move it in time
    added_at: float


class Outbox(Thread):
    """A record stays until the broker acknowledges it, so after a fault it may be sent twice."""

    def __init__(
        self, settings: Connection, max_bytes: int, on_drop: Callable[[DropCause, int], None]
    ) -> None:
        super().__init__(name="outbox", daemon=True)
        self._settings, self._max_bytes, self._on_drop = settings, max_bytes, on_drop
        self._limits, self._closing = SizeLimits(settings), Event()
        self._lock = Lock()
        self._buffer: deque[_Buffered] = deque()
        self._is_full, self._fault, self._warned_at = False, "", -inf
        self.size_in_bytes = 0

    @property
    def is_behind(self) -> bool:
        """Whether what is added now is at risk."""
        with self._lock:
            waited = monotonic() - self._buffer[0].added_at if self._buffer else 0
        return waited > _BEHIND_SECONDS or self._is_full or bool(self._fault)

    def add(self, records: Iterable[Outgoing]) -> None:
        """It never blocks. A record for which there is no room is dropped."""
        timestamp_ms, now, dropped = int(1000 * time()), monotonic(), 0
        with self._lock:
            for record in records:
                size = size_of(record)
                if self.size_in_bytes + size + _OBJECT_BYTES > self._max_bytes:
                    dropped += 1
                else:
                    self._buffer.append(_Buffered(record, size, timestamp_ms, now))
                    self.size_in_bytes += size + _OBJECT_BYTES
            self._is_full = dropped > 0
        if dropped:
            self._on_drop("full", dropped)
            if now - self._warned_at > _WARNING_SECONDS:
                self._warned_at = now
                log.error("dropping answers unpublished", cause="the buffer is full")

    def close(self, seconds: float) -> None:
        """Wait this long for the rest to be published."""
        self._closing.set()
        deadline = monotonic() + seconds
        while self.size_in_bytes and self.is_alive() and monotonic() < deadline:
            self.join(_LINGER_SECONDS)
        if lost := len(self._buffer):
            self._on_drop("shutdown", lost)
            log.error("stopping with answers unpublished", count=lost)

    def run(self) -> None:
        while self._buffer or not self._closing.is_set():
            try:
                self._publish_until_closed()
            except (KafkaError, AssortError) as error:
                self._limits.note_failure(error)
                if (cause := one_line(error)) != self._fault:
                    log.error("cannot publish answers", cause=cause)
                self._fault = cause
                sleep(_RETRY_SECONDS)

    def _publish_until_closed(self) -> None:
        self._limits.refresh()
        producer = connect.producer(
            self._settings,
            batch_size=min(connect.BATCH_BYTES, min(self._limits.of.values()) // 2),
        )
        try:
            while self._buffer or not self._closing.is_set():
                if len(self._buffer) < _IN_FLIGHT:
                    self._closing.wait(_LINGER_SECONDS)
                if self._buffer:
                    self._send_oldest(producer)
                self._fault = ""
        finally:
            producer.close(0)

    def _send_oldest(self, producer: Any) -> None:
        with self._lock:
            taken = list(islice(self._buffer, _IN_FLIGHT))
        # The broker's refusal of one large record would fail the others, on every try.
        limits = self._limits.of
        fitting = [each for each in taken if each.size <= limits[each.record[0]]]
        if len(fitting) < len(taken):
            self._on_drop("too_large", len(taken) - len(fitting))
        futures = []
        try:
            records, stamps = [e.record for e in fitting], [e.timestamp_ms for e in fitting]
            futures = send_all(producer, records, stamps)
            connect.acknowledged(producer, futures)
        finally:
            failed = [e for e, sent in zip(fitting, futures, strict=False) if not sent.succeeded()]
            self._replace_oldest(taken, failed + fitting[len(futures) :])

    def _replace_oldest(self, taken: list[_Buffered], unsent: list[_Buffered]) -> None:
        freed = sum([each.size + _OBJECT_BYTES for each in taken])
        freed -= sum([each.size + _OBJECT_BYTES for each in unsent])
        with self._lock:
            for _ in taken:
                self._buffer.popleft()
            self._buffer.extendleft(reversed(unsent))
            self.size_in_bytes -= freed
            self._is_full &= not freed
