"""One client's connection: its requests in turn, within limits on time and memory.

It runs on callbacks. Two tasks and a response object for each request, as aiohttp's own server
makes, would cost more than the answer does.
"""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from http import HTTPStatus
from math import inf
from time import monotonic
from typing import Any

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.worker.api import metrics
from assort_stream.worker.api.replies import CONTINUE, HttpReply, refusal, unavailable
from assort_stream.worker.api.requests import RequestReader
from assort_stream.worker.api.routes import TOO_LARGE, Routes, Target, awaits_consent, trace_of

IDLE_SECONDS = 650  # longer than load balancers keep a connection, so that they close it first
_LINGER_SECONDS = 2  # closing on a client that is still sending would destroy its refusal
_LAST_CALL_SECONDS = 0.5  # at a stop, for a request that is already on its way
_SHARED_BYTES = 32 << 20
_OWN_BYTES = 16 << 10  # large requests cannot crowd out those below this size
_CROWDED = unavailable("overloaded: too many large requests at once")
_CUT_SHORT = refusal(HTTPStatus.BAD_REQUEST, "the connection ended before the request was whole")


@dataclass
class Allowance:
    """What all connections share."""

    read_timeout: float
    longest_life: float = inf
    bytes_held: int = 0  # of the requests that have no response yet
    is_draining: bool = False
    read_buffer: memoryview = field(default_factory=lambda: memoryview(bytearray(64 << 10)))


class Phase(Enum):
    IDLE = auto()
    RECEIVING = auto()
    ANSWERING = auto()
    CLOSING = auto()


class ClientConnection(asyncio.BufferedProtocol):
    def __init__(self, routes: Routes, allowance: Allowance) -> None:
        self._routes, self._allowance, self._reader = routes, allowance, RequestReader()
        self._target: Target | None = None
        self._phase, self._since, self._has_been_used = Phase.IDLE, monotonic(), False
        self._retires_at = self._since + allowance.longest_life
        self._bytes_held, self._early = 0, b""  # what came while a request was being answered
        self._has_ended = self._is_backed_up = False
        self._socket: Any = None
        self.closed = asyncio.get_running_loop().create_future()

    def connection_made(self, transport: Any) -> None:
        self._socket = transport

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._allowance.read_buffer

    def buffer_updated(self, nbytes: int) -> None:
        data = bytes(self._allowance.read_buffer[:nbytes])
        if self._phase is Phase.ANSWERING:
            self._early += data
            self._socket.pause_reading()
        elif self._phase is not Phase.CLOSING:
            self._receive(data)

    def eof_received(self) -> bool:
        """A client may close its side once it has sent a request, and still wait for the reply."""
        self._has_ended = True
        if self._phase is Phase.RECEIVING:
            self.respond(_CUT_SHORT)
        return self._phase is Phase.ANSWERING

    def pause_writing(self) -> None:
        self._is_backed_up = True

    def resume_writing(self) -> None:
        self._is_backed_up = False
        if self._phase is Phase.ANSWERING and self._target is None:
            asyncio.get_running_loop().call_soon(self._receive_early)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._phase is Phase.ANSWERING and self._target and self._target.queue:
            self._target.queue.withdraw(self)
            metrics.responses(self._target.route, metrics.CLIENT_LEFT).inc()
        self._phase = Phase.CLOSING
        self._hold(0)
        self.closed.set_result(None)

    def respond(self, reply: HttpReply) -> None:
        """To the request in hand, whole or not."""
        if self._phase is Phase.CLOSING:
            return
        reader, target, now = self._reader, self._target, monotonic()
        metrics.responses(target.route if target else "other", reply.status).inc()
        self._target, self._has_been_used, self._since = None, True, now
        is_last = (
            not reader.can_go_on
            or self._allowance.is_draining
            or now > self._retires_at
            # The next connection may reach a process that is better off.
            or reply.status == HTTPStatus.SERVICE_UNAVAILABLE
        )
        self._socket.write(reply.raw(reader.head, is_last))
        if is_last:
            self._hang_up()
        else:
            self._turn_to_next()

    def enforce_deadline(self, now: float) -> None:
        waited, timeout = now - self._since, self._allowance.read_timeout
        if self._socket is None:
            return
        if self._phase is Phase.RECEIVING and waited > timeout:
            cause = f"the request did not arrive whole within {timeout:g} s"
            self.respond(refusal(HTTPStatus.REQUEST_TIMEOUT, cause))
        elif self._socket.get_write_buffer_size():  # the client is not reading
            if waited > timeout:
                self._socket.abort()
        elif self._phase is Phase.CLOSING and waited > _LINGER_SECONDS:
            self._socket.abort()
        elif self._phase is Phase.IDLE:
            patience = IDLE_SECONDS if self._has_been_used else timeout
            if waited > (_LAST_CALL_SECONDS if self._allowance.is_draining else patience):
                self._socket.close()

    def _receive(self, data: bytes) -> None:
        # Some clients send an empty line after a body. It begins no request: RFC 9112, 2.2.
        if self._phase is Phase.IDLE and (self._reader.head or data.lstrip(b"\r\n")):
            self._phase, self._since = Phase.RECEIVING, monotonic()
        self._hold(self._bytes_held + len(data))
        if self._bytes_held > _OWN_BYTES and self._allowance.bytes_held > _SHARED_BYTES:
            self.respond(_CROWDED)
            return
        try:
            if data:
                self._reader.feed(data)
        except BadInput as error:
            self.respond(refusal(HTTPStatus.BAD_REQUEST, error))
        else:
            self._serve()

    def _serve(self) -> None:
        """Take the request in hand as far as what has come of it allows."""
        reader = self._reader
        if (head := reader.head) is None:
            return
        is_new, target = self._target is None, self._target or self._routes.target_of(head)
        self._target = target
        if target.reply or len(reader.body) > MAX_MESSAGE_BYTES:
            self.respond(target.reply or TOO_LARGE)
        elif reader.is_whole and target.queue:
            self._phase = Phase.ANSWERING
            target.queue.submit(self, target.subject or bytes(reader.body), trace_of(head))
        else:
            if self._phase is Phase.IDLE:
                self._phase, self._since = Phase.RECEIVING, monotonic()
            if is_new and awaits_consent(head):
                self._socket.write(CONTINUE)

    def _turn_to_next(self) -> None:
        self._hold(0)
        try:
            self._reader.next()
        except BadInput as error:
            self.respond(refusal(HTTPStatus.BAD_REQUEST, error))
            return
        if not (self._reader.head or self._early or self._has_ended or self._is_backed_up):
            self._phase = Phase.IDLE
            return
        # The client has sent more already. That waits for the other connections' turn.
        self._phase = Phase.ANSWERING
        if not self._is_backed_up:
            asyncio.get_running_loop().call_soon(self._receive_early)

    def _receive_early(self) -> None:
        if self._phase is not Phase.ANSWERING or self._target:
            return
        self._phase, data = Phase.IDLE, b""
        if not self._reader.is_whole:
            data, self._early = self._early, b""
            self._socket.resume_reading()
        self._receive(data)
        if self._has_ended and not self.eof_received():
            self._socket.close()

    def _hang_up(self) -> None:
        self._phase = Phase.CLOSING
        if self._has_ended:
            self._socket.close()
            return
        self._socket.resume_reading()
        with suppress(OSError):
            self._socket.write_eof()

    def _hold(self, size: int) -> None:
        self._allowance.bytes_held += size - self._bytes_held
        self._bytes_held = size
