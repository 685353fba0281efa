"""/healthz, /readyz and /metrics."""

import socket
from asyncio import to_thread
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException

from assort_stream.errors import Unavailable

Page = tuple[HTTPStatus, bytes]

_PLAIN_TEXT = "text/plain; version=0.0.4; charset=utf-8"  # as Prometheus names its format


def status_page(problem: str | None) -> Page:
    status = HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK
    return status, f"{problem or 'ok'}\n".encode()


def get(port: int, path: str) -> tuple[int, str]:
    """Ask a worker on this machine. The status is 0 if it does not answer."""
    connection = HTTPConnection("127.0.0.1", port, timeout=2)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    except (OSError, HTTPException):
        return 0, "not answering"
    finally:
        connection.close()


def listen(
    host: str, port: int, remedy: str = "set ASSORT_HTTP_HOST and ASSORT_HTTP_PORT"
) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        takes_ipv4 = host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server((host, port), family=family, dualstack_ipv6=takes_ipv4)
    except OSError as error:
        raise Unavailable(f"cannot listen on {host}:{port}: {error.strerror}; {remedy}") from None


@contextmanager
def serving(listener: socket.socket, routes: Mapping[str, Callable[[], Page]]) -> Iterator[None]:
    """Answer GET and HEAD on these paths. A route may block, since it runs on a pool's thread."""
    from aiohttp import web  # commands that only listen or ask should start without it

    from assort_stream.runtime.http import http_server

    async def handle(request: web.BaseRequest) -> web.Response:
        if (route := routes.get(request.path)) is None:
            return web.Response(status=HTTPStatus.NOT_FOUND, text="not found\n")
        if request.method not in ("GET", "HEAD"):
            return web.Response(
                status=HTTPStatus.METHOD_NOT_ALLOWED, headers={"Allow": "GET, HEAD"}
            )
        status, body = await to_thread(route)
        return web.Response(status=status, body=body, headers={"Content-Type": _PLAIN_TEXT})

    with http_server(listener, handle):
        yield
