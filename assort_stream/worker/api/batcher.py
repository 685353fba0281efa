"""Handing requests to a thread, all that are waiting at once, so the event loop never blocks."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from time import monotonic
from typing import NamedTuple

import structlog

from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.transport.records import Headers
from assort_stream.worker.api.replies import INTERNAL_ERROR, Reply, unavailable

log = structlog.get_logger()

_MOST_CALLS = 256


class Call(NamedTuple):
    """One request, not yet decoded."""

    body: bytes
    headers: Headers
    arrived_at: float


_Waiting = tuple[Call, asyncio.Future[Reply]]


class Batcher:
    """One batch is worked on at a time, and the next forms meanwhile. A lone call goes at once.

    New calls are refused while `most_waiting` wait, or one has waited for `patience` seconds.
    """

    def __init__(
        self,
        name: str,
        work: Callable[[Sequence[Call]], list[Reply]],
        patience: float,
        most_waiting: int,
    ) -> None:
        self._work, self._patience, self._most_waiting = work, patience, most_waiting
        self._loop, self._is_busy = asyncio.get_running_loop(), False
        self._overloaded = unavailable(f"overloaded: too many {name} are waiting")
        self._waiting: deque[_Waiting] = deque()
        self._batches: SimpleQueue[list[_Waiting] | None] = SimpleQueue()
        Thread(target=self._run, name=name, daemon=True).start()

    async def submit(self, body: bytes, headers: Headers) -> Reply:
        now, waiting = monotonic(), self._waiting
        if waiting and (
            len(waiting) >= self._most_waiting or now - waiting[0][0].arrived_at > self._patience
        ):
            return self._overloaded
        entry = Call(body, headers, now), self._loop.create_future()
        waiting.append(entry)
        if not self._is_busy:
            self._is_busy = True
            self._loop.call_soon(self._dispatch)  # after the other requests that have been read
        try:
            return await entry[1]
        except asyncio.CancelledError:  # the client has left, and its body must not be kept
            with suppress(ValueError):
                waiting.remove(entry)
            raise

    def close(self) -> None:
        self._batches.put(None)

    def _dispatch(self) -> None:
        batch: list[_Waiting] = []
        size = 0  # bounded too, because a decoded message takes many times its bytes
        while self._waiting and len(batch) < _MOST_CALLS and size < MAX_MESSAGE_BYTES:
            batch.append(self._waiting.popleft())
            size += len(batch[-1][0].body)
        self._is_busy = bool(batch)
        if batch:
            self._batches.put(batch)

    def _run(self) -> None:
        while batch := self._batches.get():
            try:
                replies = self._work([call for call, _ in batch])
            except Exception:
                log.exception("cannot handle a batch of requests")
                replies = [INTERNAL_ERROR] * len(batch)
            with suppress(RuntimeError):  # the loop has given up on draining, and closed
                self._loop.call_soon_threadsafe(self._finish, batch, replies)

    def _finish(self, batch: list[_Waiting], replies: list[Reply]) -> None:
        for (_, outcome), reply in zip(batch, replies, strict=True):
            if not outcome.cancelled():
                outcome.set_result(reply)
        self._dispatch()
