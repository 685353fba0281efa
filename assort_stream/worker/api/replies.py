"""What a request ends in: a status, and for a refusal its cause."""

from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus
from time import time
from typing import Literal, NamedTuple

from aiohttp import HttpVersion10

from assort_stream.errors import one_line
from assort_stream.messages import wire
from assort_stream.messages.base import Tally
from assort_stream.worker.api.requests import Head

CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"

_MOST_WARNINGS = 20
_Form = wire.Format | Literal["text"]
_CONTENT_TYPES: dict[str, bytes] = {"text": b"text/plain; charset=utf-8"}
_CONTENT_TYPES.update(wire.CONTENT_TYPES.items())
_REQUIRED_HEADERS: dict[int, bytes] = {
    HTTPStatus.UNAUTHORIZED: b"WWW-Authenticate: Bearer\r\n",
    HTTPStatus.SERVICE_UNAVAILABLE: b"Retry-After: 1\r\n",
}


class HttpReply(NamedTuple):
    """A plain value, which any thread may make."""

    status: int
    body: bytes = b""
    form: _Form = "json"
    headers: bytes = b""  # whole lines, and never a client's text

    def raw(self, request: Head | None = None, is_last: bool = True) -> bytes:
        status, body, form, headers = self
        if is_last:
            headers += b"Connection: close\r\n"
        elif request and request.version == HttpVersion10:
            headers += b"Connection: keep-alive\r\n"
        if status != 204:
            headers += b"Content-Length: %d\r\n" % len(body)
        opening = _opening(status, form if body else None, int(time()))
        if request and request.method == "HEAD":
            body = b""
        return b"".join((opening, headers, b"\r\n", body))


@lru_cache(32)
def _opening(status: int, form: _Form | None, second: int) -> bytes:
    lines = f"HTTP/1.1 {status:d} {HTTPStatus(status).phrase}\r\nServer: assort-stream\r\n"
    lines += f"Date: {formatdate(second, usegmt=True)}\r\n"
    content_type = b"Content-Type: %b\r\n" % _CONTENT_TYPES[form] if form else b""
    return lines.encode() + content_type + _REQUIRED_HEADERS.get(status, b"")


def readable(cause: object) -> str:
    return one_line(cause).encode(errors="replace").decode()  # a lone surrogate is not JSON


def refusal(status: int, cause: object) -> HttpReply:
    return HttpReply(status, wire.encode({"error": readable(cause)}, "json"))


def unavailable(cause: object) -> HttpReply:
    return refusal(HTTPStatus.SERVICE_UNAVAILABLE, cause)


def warnings_of(ignored: Tally) -> list[str]:
    """A line for each known field whose value could not be used. Each begins with its name."""
    causes = [(each.names[0], each.cause) for each in ignored if each.cause]
    lines = [f"{name} was ignored: {cause.removeprefix(f'{name}: ')}" for name, cause in causes]
    return [readable(line) for line in lines[:_MOST_WARNINGS]]


INTERNAL_ERROR = refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "internal error: see the worker's log")
