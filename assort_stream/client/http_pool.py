"""Kept-alive HTTP connections for many threads, none of which waits past its own deadline."""

import io
import socket
import ssl
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from threading import Thread
from time import monotonic
from typing import Any

from assort_stream.limits import MAX_RECORD_BYTES

_MOST_IDLE = 32
_IDLE_SECONDS = 50  # a firewall may have forgotten an older connection, without telling either end


class _DeadlineSocket(io.RawIOBase):
    """What http.client takes for a socket. A real one's timeout starts afresh with every read."""

    def __init__(self, real: socket.socket) -> None:
        self.real, self.deadline = real, 0.0
        self._unsent = b""

    def sendall(self, data: bytes) -> None:
        """Held back until the first read, so that headers and body share a packet."""
        self._unsent += data

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if unsent := self._unsent:
            self._unsent = b""
            self.real.settimeout(_left(self.deadline))
            with suppress(ConnectionError):  # a server that hung up may have said why first
                self.real.sendall(unsent)
        self.real.settimeout(_left(self.deadline))
        return self.real.recv_into(buffer)

    def close(self) -> None:
        """Each response closes its file. Only the pool closes the socket."""


class ConnectionPool:
    """Making one connects to nothing."""

    def __init__(self, host: str, port: int, tls: bool) -> None:
        self._host, self._port, self._tls = host, port, tls
        self._idle: deque[tuple[HTTPConnection, _DeadlineSocket, float]] = deque()

    def request(
        self, method: str, path: str, body: bytes | None, headers: Mapping[str, str], seconds: float
    ) -> tuple[int, bytes]:
        """The status and the body. Raises OSError or HTTPException.

        If the server has closed a kept connection, the request is sent once more, on a new one.
        """
        deadline = monotonic() + seconds
        if kept := self._take():
            with suppress(ConnectionError, ssl.SSLEOFError):
                return self._exchange(*kept, method, path, body, headers, deadline)
        return self._exchange(*self._connect(deadline), method, path, body, headers, deadline)

    def close(self) -> None:
        while kept := self._take():
            kept[1].real.close()

    def _exchange(
        self,
        connection: HTTPConnection,
        channel: _DeadlineSocket,
        method: str,
        path: str,
        body: bytes | None,
        headers: Mapping[str, str],
        deadline: float,
    ) -> tuple[int, bytes]:
        channel.deadline, is_reusable = deadline, False
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            content = response.read(MAX_RECORD_BYTES)
            if response.length or len(content) == MAX_RECORD_BYTES:
                raise HTTPException("the response was cut short")
            is_reusable = response.isclosed() and not response.will_close
            return response.status, content
        finally:
            if is_reusable and len(self._idle) < _MOST_IDLE:
                self._idle.append((connection, channel, monotonic()))
            else:
                channel.real.close()

    def _take(self) -> tuple[HTTPConnection, _DeadlineSocket] | None:
        with suppress(IndexError):
            while True:
                connection, channel, used_at = self._idle.pop()
                if monotonic() - used_at < _IDLE_SECONDS:
                    return connection, channel
                channel.real.close()
        return None

    def _connect(self, deadline: float) -> tuple[HTTPConnection, _DeadlineSocket]:
        """On a thread, because looking up a name takes no timeout."""
        seconds, attempt = _left(deadline), Future[HTTPConnection]()

        def connect() -> None:
            try:
                if self._tls:
                    address = self._host, self._port
                    opened: HTTPConnection = HTTPSConnection(
                        *address, timeout=seconds, context=_tls_context()
                    )
                else:
                    opened = HTTPConnection(self._host, self._port, timeout=seconds)
                opened.connect()
                attempt.set_result(opened)
            except Exception as error:
                attempt.set_exception(error)

        Thread(target=connect, name="assort-connect", daemon=True).start()
        try:
            connection = attempt.result(seconds)
        except TimeoutError:
            attempt.add_done_callback(_close_unused)
            raise
        connection.sock = channel = _DeadlineSocket(connection.sock)
        return connection, channel


def _close_unused(attempt: Future[HTTPConnection]) -> None:
    if not attempt.exception():
        attempt.result().close()


def _left(deadline: float) -> float:
    if (seconds := deadline - monotonic()) <= 0:
        raise TimeoutError
    return seconds


@cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()
