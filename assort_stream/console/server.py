"""From a request to its page."""

import asyncio
import socket
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from importlib.resources import files
from threading import Event

import structlog
from aiohttp import web

from assort_stream.console.access import Access
from assort_stream.console.pages import render
from assort_stream.console.sources import Sources
from assort_stream.runtime.http import http_server

log = structlog.get_logger()

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; "
    "img-src 'self' http: https:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_LOGIN = {"WWW-Authenticate": 'Basic realm="assort-stream console"'}
_STATIC = {"/console.css": "text/css", "/icon.svg": "image/svg+xml"}
_THREADS, _MOST_WAITING = 4, 64


class ConsoleServer:
    def __init__(self, sources: Sources, access: Access) -> None:
        self._sources, self._access = sources, access
        self._threads, self._waiting = ThreadPoolExecutor(_THREADS, "page"), 0
        folder = files(__package__) / "static"
        self._static = {path: (folder / path[1:]).read_text("utf-8") for path in _STATIC}

    def run(self, listener: socket.socket, stop: Event) -> None:
        with http_server(listener, self._handle):
            stop.wait()
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _handle(self, request: web.BaseRequest) -> web.Response:
        if refusal := self._refusal(request):
            return refusal
        if request.path in _STATIC:
            return _reply(HTTPStatus.OK, self._static[request.path], _STATIC[request.path])
        if self._waiting >= _MOST_WAITING:
            return _reply(HTTPStatus.SERVICE_UNAVAILABLE, "The console is busy. Try again.")
        query = {name: request.query.getall(name) for name in request.query}
        self._waiting += 1
        try:
            page = self._threads.submit(render, self._sources, request.path, query)
            return _reply(*await asyncio.wrap_future(page), "text/html")
        except Exception:
            log.exception("cannot make a page", path=request.path)
            return _reply(HTTPStatus.INTERNAL_SERVER_ERROR, "This page failed. The log says why.")
        finally:
            self._waiting -= 1

    def _refusal(self, request: web.BaseRequest) -> web.Response | None:
        local_address = request.get_extra_info("sockname", ("",))[0]
        if not self._access.allows_host(request.headers.get("Host", ""), local_address):
            text = "The Host header is not a name of this console. Add it with --allow-host."
            return _reply(HTTPStatus.FORBIDDEN, text)
        if not self._access.allows_login(request.headers.get("Authorization", "")):
            text = "Sign in with any user name, and the console's token as the password."
            return _reply(HTTPStatus.UNAUTHORIZED, text, headers=_LOGIN)
        if request.method not in ("GET", "HEAD"):
            text = "The console is read-only."
            return _reply(HTTPStatus.METHOD_NOT_ALLOWED, text, headers={"Allow": "GET, HEAD"})
        return None


def _reply(
    status: HTTPStatus, text: str, kind: str = "text/plain", headers: dict[str, str] | None = None
) -> web.Response:
    return web.Response(
        status=status,
        body=text.encode(errors="replace"),
        content_type=kind,
        charset="utf-8",
        headers=_HEADERS | (headers or {}),
    )
