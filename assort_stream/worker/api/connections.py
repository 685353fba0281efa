"""One client's connection. aiohttp parses it; this adds the limits on time and memory."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from http import HTTPStatus
from time import monotonic
from typing import Any

import structlog
from aiohttp import web
from aiohttp.http import HttpProcessingError

from assort_stream.worker.api import metrics
from assort_stream.worker.api.replies import INTERNAL_ERROR, HttpReply, refusal, unavailable

log = structlog.get_logger()

IDLE_SECONDS = 650  # longer than load balancers keep a connection, so that they close it first
_LINGER_SECONDS = 2  # closing on a client that is still sending would destroy its refusal
_LAST_CALL_SECONDS = 0.5  # at a stop, for a request that is already on its way
_SHARED_BYTES = 32 << 20
_OWN_BYTES = 16 << 10  # large requests cannot crowd out those below this size
_LONGEST_LINE, _MOST_HEADERS = 8_190, 100


@dataclass
class Allowance:
    """What all connections share."""

    read_timeout: float
    bytes_held: int = 0  # of the requests that have no response yet
    is_draining: bool = False


class Phase(Enum):
    IDLE = auto()
    RECEIVING = auto()
    ANSWERING = auto()
    CLOSING = auto()


class ClientConnection(web.RequestHandler):
    def __init__(self, server: web.Server, allowance: Allowance) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            auto_decompress=False,
            keepalive_timeout=IDLE_SECONDS,
            lingering_time=_LINGER_SECONDS,
            max_field_size=_LONGEST_LINE,
            max_headers=_MOST_HEADERS,
        )
        self._allowance, self._bytes_held, self._is_refused = allowance, 0, False
        self._phase, self._since = Phase.IDLE, monotonic()
        self._has_been_used = False
        self._socket: asyncio.Transport | None = None  # aiohttp forgets it before it has closed
        self.closed = asyncio.get_running_loop().create_future()

    def connection_made(self, transport: Any) -> None:
        self._socket = transport
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        if self._is_refused:
            return
        if data and self._phase is not Phase.CLOSING:  # aiohttp passes b"" to resume its parser
            if self._phase is Phase.IDLE:
                self._enter(Phase.RECEIVING)
            self._hold(self._bytes_held + len(data))
            if self._bytes_held > _OWN_BYTES and self._allowance.bytes_held > _SHARED_BYTES:
                self._refuse(unavailable("overloaded: too many large requests at once"))
                return
        super().data_received(data)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._hold(0)
        super().connection_lost(exc)
        self.closed.set_result(None)

    def note_received(self) -> None:
        """The whole request is in, so any further wait is not the client's fault."""
        if not self._is_refused:
            self._enter(Phase.ANSWERING)

    def respond(self, request: web.BaseRequest, route: str, reply: HttpReply) -> web.Response:
        if self._is_refused:
            raise ConnectionResetError
        metrics.responses(route, reply.status).inc()
        response = reply.response()
        self._hold(0)
        self._has_been_used = True
        # After a 503, the next connection may reach a process that is better off.
        is_last = self._allowance.is_draining or reply.status == HTTPStatus.SERVICE_UNAVAILABLE
        if is_last or not request.content.is_eof():
            response.force_close()
            self._enter(Phase.CLOSING)
        else:
            self._enter(Phase.IDLE)
        return response

    def enforce_deadline(self, now: float) -> None:
        waited, timeout = now - self._since, self._allowance.read_timeout
        if self._socket is None:
            return
        if self._phase is Phase.RECEIVING and waited > timeout:
            cause = f"the request did not arrive whole within {timeout:g} s"
            self._refuse(refusal(HTTPStatus.REQUEST_TIMEOUT, cause))
        elif self._socket.get_write_buffer_size():  # the client is not reading
            if waited > timeout:
                self._socket.abort()
        elif self._phase is Phase.CLOSING and waited > _LINGER_SECONDS:
            self._socket.abort()
        elif self._phase is Phase.IDLE:
            patience = IDLE_SECONDS if self._has_been_used else timeout
            if waited > (_LAST_CALL_SECONDS if self._allowance.is_draining else patience):
                self._socket.close()

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        """aiohttp's own would log and echo the offending line, which may hold the token."""
        if isinstance(exc, ConnectionError):
            raise exc
        if isinstance(exc, HttpProcessingError | web.RequestPayloadError):
            limits = f"{_MOST_HEADERS} headers of {_LONGEST_LINE:,} bytes"
            reply = refusal(HTTPStatus.BAD_REQUEST, f"this is not valid HTTP/1.1 within {limits}")
        else:
            log.error("cannot handle a request", exc_info=exc)
            reply = INTERNAL_ERROR
        response = self.respond(request, "other", reply)
        response.force_close()
        return response

    def log_exception(self, *_: Any, exc_info: Any = None, **__: Any) -> None:
        if not isinstance(exc_info, HttpProcessingError | web.RequestPayloadError):
            log.error("cannot serve a connection", exc_info=exc_info)

    def _refuse(self, reply: HttpReply) -> None:
        assert self._socket
        metrics.responses("other", reply.status).inc()
        if self._phase is Phase.ANSWERING or self._socket.is_closing():
            self._socket.abort()  # a reply now would pass for that of the request before
        else:
            self._socket.write(reply.raw())
            with suppress(OSError):
                self._socket.write_eof()
        self._is_refused = True
        self._enter(Phase.CLOSING)

    def _enter(self, phase: Phase) -> None:
        self._phase, self._since = phase, monotonic()

    def _hold(self, size: int) -> None:
        self._allowance.bytes_held += size - self._bytes_held
        self._bytes_held = size
