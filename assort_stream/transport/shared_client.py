"""One Kafka client for many threads, none of which waits past its own deadline to get it."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Lock, Thread
from typing import Generic, TypeVar

from assort_stream.errors import AssortError, Unavailable

_Client = TypeVar("_Client")


class SharedClient(Generic[_Client]):
    """Connects on first use, in a thread of its own. Whoever comes meanwhile shares the attempt."""

    def __init__(
        self, bootstrap: str, connect: Callable[[], _Client], close: Callable[[_Client], None]
    ) -> None:
        self._bootstrap, self._connect, self._close = bootstrap, connect, close
        self._lock = Lock()
        self._attempt: Future[_Client] | None = None
        self._last_failure: str | None = None

    def start(self) -> Future[_Client]:
        """The client to come, or the one in use. It never blocks."""
        with self._lock:
            if self._attempt is None or (self._attempt.done() and self._attempt.exception()):
                self._attempt = Future()
                Thread(
                    target=self._run, args=(self._attempt,), name="assort-connect", daemon=True
                ).start()
            return self._attempt

    def get(self, seconds: float | None = None) -> _Client:
        """An attempt that outlasts `seconds` goes on, for the sake of the next caller."""
        attempt = self.start()
        if not attempt.done() and not wait([attempt], seconds).done:
            raise Unavailable(
                self._last_failure or f"cannot connect to Kafka at {self._bootstrap} in time"
            )
        return attempt.result()

    def discard(self, client: _Client) -> None:
        """Have the next caller get a new client. It never blocks."""
        with self._lock:
            attempt = self._attempt
            if not (attempt and attempt.done()) or attempt.exception():
                return
            if attempt.result() is client:
                self._attempt = None
                Thread(target=self._close, args=(client,), daemon=True).start()

    def close(self) -> None:
        with self._lock:
            attempt, self._attempt = self._attempt, None
        if attempt:
            attempt.add_done_callback(self._close_result)

    def _run(self, attempt: Future[_Client]) -> None:
        try:
            client = self._connect()
        except Exception as error:
            self._last_failure = str(error) if isinstance(error, AssortError) else None
            attempt.set_exception(error)
        else:
            self._last_failure = None
            attempt.set_result(client)

    def _close_result(self, attempt: Future[_Client]) -> None:
        if not attempt.exception():
            self._close(attempt.result())
