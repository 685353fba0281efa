"""Work that is done on threads, so that no page waits for a slow server."""

from collections.abc import Callable
from math import inf
from threading import Event, Lock, Thread
from time import monotonic
from typing import Generic, TypeVar

import structlog

from assort_stream.errors import AssortError, one_line
from assort_stream.settings import Connection
from assort_stream.transport.tail import Tail, open_tail

log = structlog.get_logger()

_Value = TypeVar("_Value")
_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 1.0, 8.0
_PATIENCE_SECONDS = 0.5


class TopicThread(Thread):
    """Calls `follow` with the topic, and again whenever it returns or fails, until the stop."""

    def __init__(self, settings: Connection, topic: str, stop: Event) -> None:
        super().__init__(name=topic, daemon=True)
        self.settings, self.topic, self.stop = settings, topic, stop
        self.fault: str | None = None  # `follow` clears it

    def follow(self, tail: Tail) -> None:
        raise NotImplementedError

    def run(self) -> None:
        pause = _RETRY_SECONDS
        while not self.stop.is_set():
            try:
                with open_tail(self.settings, self.topic) as tail:
                    pause = _RETRY_SECONDS
                    self.follow(tail)
            except Exception as error:
                self.fault = _cause(error)
                self.stop.wait(pause)
                pause = min(2 * pause, _LONGEST_RETRY_SECONDS)


class Refreshed(Generic[_Value]):
    """A value that is fetched again when it is asked for and has grown old."""

    def __init__(self, fetch: Callable[[], _Value], max_age: float) -> None:
        self._fetch, self._max_age, self._lock = fetch, max_age, Lock()
        self._value: _Value | None = None
        self._due_at = -inf
        self.fault: str | None = None

    def get(self) -> _Value | None:
        """The last value, if a new one does not come at once. None if there is none."""
        with self._lock:
            if is_due := monotonic() >= self._due_at:
                self._due_at = inf
        if is_due:
            (thread := Thread(target=self._refresh, daemon=True)).start()
            thread.join(_PATIENCE_SECONDS)
        return self._value

    def _refresh(self) -> None:
        try:
            self._value, self.fault = self._fetch(), None
        except Exception as error:
            self._value, self.fault = None, _cause(error)
        self._due_at = monotonic() + self._max_age


def _cause(error: Exception) -> str:
    if isinstance(error, AssortError):
        return one_line(error)
    log.error("a thread of the console failed", exc_info=error)
    return f"internal error: {type(error).__name__}"
