"""What a request ends in: a status, and for a refusal its cause."""

from http import HTTPStatus
from typing import NamedTuple

from aiohttp import web

from assort_stream.errors import one_line
from assort_stream.messages import wire

CONTENT_TYPE = {form: name.decode() for form, name in wire.CONTENT_TYPES.items()}
_REQUIRED_HEADERS: dict[int, dict[str, str]] = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    HTTPStatus.SERVICE_UNAVAILABLE: {"Retry-After": "1"},
}


class HttpReply(NamedTuple):
    """A plain value, which any thread may make."""

    status: int
    body: bytes | None = None
    form: wire.Format = "json"

    def response(self) -> web.Response:
        return web.Response(status=self.status, body=self.body, headers=self._headers())

    def raw(self) -> bytes:
        """The last bytes on a connection that has no request to respond to."""
        body = self.body or b""
        headers = self._headers() | {"Content-Length": str(len(body)), "Connection": "close"}
        lines = [f"HTTP/1.1 {self.status:d} {HTTPStatus(self.status).phrase}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        return "\r\n".join([*lines, "", ""]).encode() + body

    def _headers(self) -> dict[str, str]:
        headers = {"Server": "assort-stream", **_REQUIRED_HEADERS.get(self.status, {})}
        if self.body:
            headers["Content-Type"] = CONTENT_TYPE[self.form]
        return headers


def refusal(status: int, cause: object) -> HttpReply:
    text = one_line(cause).encode(errors="replace").decode()  # a lone surrogate is not JSON
    return HttpReply(status, wire.encode({"error": text}, "json"))


def unavailable(cause: object) -> HttpReply:
    return refusal(HTTPStatus.SERVICE_UNAVAILABLE, cause)


INTERNAL_ERROR = refusal(HTTPStatus.INTERNAL_SERVER_ERROR, "internal error: see the worker's log")
