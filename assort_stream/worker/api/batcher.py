"""Handing requests to a thread, all that are waiting at once, so a slow server stalls no socket."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread
from time import monotonic
from typing import NamedTuple

import structlog

from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.transport.records import Headers
from assort_stream.worker.api.replies import INTERNAL_ERROR, HttpReply, unavailable

log = structlog.get_logger()

_MOST_CALLS = 256
_GATHER_SECONDS = 0.01
_TURN_SECONDS = 0.025


class Call(NamedTuple):
    """One request, not yet decoded."""

    body: bytes
    headers: Headers
    arrived_at: float


_Waiting = tuple[Call, asyncio.Future[HttpReply]]


class Batcher:
    """One batch is worked on at a time, and the next forms meanwhile. A lone call goes at once.

    New calls are refused while `most_waiting` wait, or one has waited for `patience` seconds.
    With `takes_turns`, the event loop pauses for a batch, though never for long. Two threads that
    both compute would hand the GIL back and forth at every system call, at twice the cost.
    """

    def __init__(
        self,
        name: str,
        work: Callable[[Sequence[Call]], list[HttpReply]],
        patience: float,
        most_waiting: int,
        takes_turns: bool = False,
    ) -> None:
        self._work, self._patience, self._most_waiting = work, patience, most_waiting
        self._loop, self._is_busy = asyncio.get_running_loop(), False
        self._turn_seconds = _TURN_SECONDS if takes_turns else 0
        self._overloaded = unavailable(f"overloaded: too many {name} are waiting")
        self._waiting: deque[_Waiting] = deque()
        self._batches: SimpleQueue[tuple[list[Call], Future[list[HttpReply]]] | None] = (
            SimpleQueue()
        )
        Thread(target=self._run, name=name, daemon=True).start()

    async def submit(self, body: bytes, headers: Headers) -> HttpReply:
        now, waiting = monotonic(), self._waiting
        if waiting and (
            len(waiting) >= self._most_waiting or now - waiting[0][0].arrived_at > self._patience
        ):
            return self._overloaded
        entry: _Waiting = Call(body, headers, now), self._loop.create_future()
        waiting.append(entry)
        if not self._is_busy:
            self._is_busy = True
            self._loop.call_soon(self._gather)
        try:
            return await entry[1]
        except asyncio.CancelledError:  # the client has left, and its body must not be kept
            with suppress(ValueError):
                waiting.remove(entry)
            raise

    def close(self) -> None:
        self._batches.put(None)

    def _gather(self, seen: int = 0) -> None:
        """Dispatch after a round of the event loop that brings no further call.

        A request takes several rounds to get here, so busy connections fall into as many cohorts.
        Each would otherwise be a small batch of its own.
        """
        waiting = self._waiting
        if seen < len(waiting) < _MOST_CALLS and (
            monotonic() - waiting[0][0].arrived_at < _GATHER_SECONDS
        ):
            self._loop.call_soon(self._gather, len(waiting))
        else:
            self._dispatch()

    def _dispatch(self) -> None:
        batch: list[_Waiting] = []
        size = 0  # bounded too, because a decoded message takes many times its bytes
        while self._waiting and len(batch) < _MOST_CALLS and size < MAX_MESSAGE_BYTES:
            batch.append(self._waiting.popleft())
            size += len(batch[-1][0].body)
        self._is_busy = bool(batch)
        if not batch:
            return
        worked: Future[list[HttpReply]] = Future()
        self._batches.put(([call for call, _ in batch], worked))
        try:
            self._finish(batch, worked.result(self._turn_seconds))
        except TimeoutError:
            later = asyncio.wrap_future(worked)
            later.add_done_callback(lambda _: self._finish(batch, later.result()))

    def _finish(self, batch: list[_Waiting], replies: list[HttpReply]) -> None:
        for (_, outcome), reply in zip(batch, replies, strict=True):
            if not outcome.cancelled():
                outcome.set_result(reply)
        self._is_busy = bool(self._waiting)
        if self._waiting:
            self._loop.call_soon(self._gather)

    def _run(self) -> None:
        while batch := self._batches.get():
            calls, worked = batch
            try:
                replies = self._work(calls)
            except Exception:
                log.exception("cannot handle a batch of requests")
                replies = [INTERNAL_ERROR] * len(calls)
            worked.set_result(replies)
