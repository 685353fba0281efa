"""Handing requests to a thread, all that are waiting at once, so a slow server stalls no socket."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from queue import SimpleQueue
from threading import Thread
from time import monotonic
from typing import NamedTuple, Protocol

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


class Caller(Protocol):
    def respond(self, reply: HttpReply) -> None: ...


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
        self._waiting: dict[Caller, Call] = {}  # in the order of arrival
        self.working_since: float | None = None
        self._batches: SimpleQueue[tuple[list[Call], Future[list[HttpReply]]] | None] = (
            SimpleQueue()
        )
        Thread(target=self._run, name=name, daemon=True).start()

    def submit(self, caller: Caller, body: bytes, headers: Headers) -> None:
        """The caller gets one reply, on the event loop. It may have one call waiting at a time."""
        now, waiting = monotonic(), self._waiting
        if waiting and (
            len(waiting) >= self._most_waiting or now - self._first_arrived_at() > self._patience
        ):
            caller.respond(self._overloaded)
            return
        waiting[caller] = Call(body, headers, now)
        if not self._is_busy:
            self._is_busy = True
            self._loop.call_soon(self._gather)

    def withdraw(self, caller: Caller) -> None:
        """The caller has left. If its call is being worked on, it still gets the reply."""
        self._waiting.pop(caller, None)

    def close(self) -> None:
        self._batches.put(None)

    def _first_arrived_at(self) -> float:
        return next(iter(self._waiting.values())).arrived_at

    def _gather(self, seen: int = 0) -> None:
        """Dispatch after a round of the event loop that brings no further call.

        Busy connections would otherwise fall into cohorts, each a small batch of its own.
        """
        count = len(self._waiting)
        if seen < count < _MOST_CALLS and monotonic() - self._first_arrived_at() < _GATHER_SECONDS:
            self._loop.call_soon(self._gather, count)
        else:
            self._dispatch()

    def _dispatch(self) -> None:
        callers: list[Caller] = []
        size = 0  # bounded too, because a decoded message takes many times its bytes
        for caller, call in self._waiting.items():
            callers.append(caller)
            if len(callers) == _MOST_CALLS or (size := size + len(call.body)) >= MAX_MESSAGE_BYTES:
                break
        self._is_busy = bool(callers)
        if not callers:
            return
        worked: Future[list[HttpReply]] = Future()
        self._batches.put((list(map(self._waiting.pop, callers)), worked))
        try:
            replies = worked.result(self._turn_seconds)
        except TimeoutError:
            later = asyncio.wrap_future(worked)
            later.add_done_callback(lambda _: self._finish(callers, later.result()))
        else:
            self._finish(callers, replies)

    def _finish(self, callers: list[Caller], replies: list[HttpReply]) -> None:
        self._is_busy = bool(self._waiting)
        if self._waiting:
            self._loop.call_soon(self._gather)
        for caller, reply in zip(callers, replies, strict=True):
            caller.respond(reply)

    def _run(self) -> None:
        while batch := self._batches.get():
            (calls, worked), self.working_since = batch, monotonic()
            try:
                replies = self._work(calls)
            except Exception:
                log.exception("cannot handle a batch of requests")
                replies = [INTERNAL_ERROR] * len(calls)
            self.working_since = None
            worked.set_result(replies)
