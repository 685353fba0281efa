"""Publishing without making the caller wait: a bounded buffer, and a thread that empties it."""

from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice
from math import inf
from threading import Event, Lock, Thread
from time import monotonic, sleep, time
from typing import Any, Literal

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
# A record, its size, and when it was made, so that an outage does not move it in time.
_Buffered = tuple[Outgoing, int, int]

_LINGER_SECONDS = 0.05
_RETRY_SECONDS = 1.0
_BEHIND_SECONDS = 5.0
_WARNING_SECONDS = 60.0
_IN_FLIGHT = 2_000
_OBJECT_BYTES = 250  # what Python adds to a record in memory


class Outbox(Thread):
    """A record stays until the broker acknowledges it, so after a fault it may be sent twice.

    That may take any time at all. Each record that is given up instead is told to `on_drop`, once.
    """

    def __init__(
        self, settings: Connection, max_bytes: int, on_drop: Callable[[DropCause, int], None]
    ) -> None:
        super().__init__(name="outbox", daemon=True)
        self._settings, self._max_bytes, self._on_drop = settings, max_bytes, on_drop
        self._limits, self._closing, self._has_work = SizeLimits(settings), Event(), Event()
        self._lock = Lock()
        self._buffer: deque[_Buffered] = deque()
        self._is_full, self._is_closed, self._fault = False, False, ""
        self._warned_at: dict[DropCause, float] = {}
        self.size_in_bytes = 0

    @property
    def delay(self) -> float:
        """For how many seconds the oldest record has waited."""
        with self._lock:
            return max(time() - self._buffer[0][2] / 1000, 0) if self._buffer else 0

    @property
    def is_behind(self) -> bool:
        """Whether what is added now is at risk."""
        return self.delay > _BEHIND_SECONDS or self._is_full or bool(self._fault)

    def add(self, records: Iterable[Outgoing]) -> None:
        """It never blocks. A record for which there is no room is dropped."""
        timestamp_ms, dropped = int(1000 * time()), 0
        with self._lock:
            room = 0 if self._is_closed else self._max_bytes - _OBJECT_BYTES
            for record in records:
                size = size_of(record)
                if self.size_in_bytes + size > room:
                    dropped += 1
                else:
                    self._buffer.append((record, size, timestamp_ms))
                    self.size_in_bytes += size + _OBJECT_BYTES
            self._is_full = dropped > 0
        if not self._has_work.is_set():
            self._has_work.set()
        self._drop("shutdown" if self._is_closed else "full", dropped)

    def close(self, seconds: float) -> None:
        """Wait this long for the rest to be published."""
        self._closing.set()
        self._has_work.set()
        deadline = monotonic() + seconds
        while self.size_in_bytes and self.is_alive() and monotonic() < deadline:
            self.join(_LINGER_SECONDS)
        with self._lock:
            self._is_closed, lost = True, len(self._buffer)
        self._drop("shutdown", lost)

    def run(self) -> None:
        while self._buffer or not self._closing.is_set():
            try:
                self._publish_until_closed()
            except (KafkaError, AssortError) as error:
                self._limits.note_failure(error)
                if "Timestamp" in repr(error):  # the client may have wrapped it in another error
                    self._restamp()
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
                if not self._buffer:
                    self._fault = ""
                    self._has_work.wait()
                if len(self._buffer) < _IN_FLIGHT:
                    self._closing.wait(_LINGER_SECONDS)
                self._has_work.clear()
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
        if any(size > limits[record[0]] for record, size, _ in taken):
            self._limits.refresh()  # the topic's limit may have been raised since
        fitting = [each for each in taken if each[1] <= limits[each[0][0]]]
        self._drop("too_large", len(taken) - len(fitting))
        futures, unsent = [], []
        try:
            futures = send_all(producer, [e[0] for e in fitting], [e[2] for e in fitting])
            connect.acknowledged(producer, futures)
        except BaseException:
            unsent = [e for e, sent in zip(fitting, futures, strict=False) if not sent.succeeded()]
            unsent += fitting[len(futures) :]
            raise
        finally:
            self._replace_oldest(taken, unsent)

    def _replace_oldest(self, taken: list[_Buffered], unsent: list[_Buffered]) -> None:
        freed = sum([each[1] + _OBJECT_BYTES for each in taken])
        freed -= sum([each[1] + _OBJECT_BYTES for each in unsent])
        with self._lock:
            for _ in taken:
                self._buffer.popleft()
            self._buffer.extendleft(reversed(unsent))
            self.size_in_bytes -= freed
            self._is_full &= not freed

    def _restamp(self) -> None:
        """A topic may refuse records above some age, and they would block the rest for ever."""
        now_ms = int(1000 * time())
        with self._lock:
            self._buffer = deque((record, size, now_ms) for record, size, _ in self._buffer)

    def _drop(self, cause: DropCause, count: int) -> None:
        if not count:
            return
        self._on_drop(cause, count)
        # At a stop nobody scrapes the metric any more, so the log must have every count.
        if cause == "shutdown" or monotonic() - self._warned_at.get(cause, -inf) > _WARNING_SECONDS:
            self._warned_at[cause] = monotonic()
            log.error("dropping answers unpublished", cause=cause, count=count)
