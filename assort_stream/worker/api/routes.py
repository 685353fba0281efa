"""From a request to its reply: the route, the token, the body."""

from collections.abc import Awaitable, Callable
from hmac import compare_digest
from http import HTTPStatus
from importlib.resources import files
from typing import cast

from aiohttp import HttpVersion11, web

from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.settings.api import ApiSettings
from assort_stream.transport.records import Headers
from assort_stream.worker.api.connections import ClientConnection
from assort_stream.worker.api.replies import HttpReply, refusal, unavailable

Submit = Callable[[bytes, Headers], Awaitable[HttpReply]]

_TRACE_HEADERS = ("traceparent", "tracestate")
_POST, _GET = ("POST",), ("GET", "HEAD")
_METHODS = {"/v1/assortments": _POST, "/v1/feedback": _POST, "/readyz": _GET, "/openapi.json": _GET}

_NO_ROUTE = refusal(HTTPStatus.NOT_FOUND, f"no such route: there are {', '.join(_METHODS)}")
_NO_TOKEN = refusal(
    HTTPStatus.UNAUTHORIZED, "the token is missing or wrong: send `Authorization: Bearer TOKEN`"
)
_FROM_A_PAGE = refusal(
    HTTPStatus.FORBIDDEN, "a request with an Origin header is taken only with ASSORT_API_TOKEN set"
)
_TOO_LARGE = refusal(
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    f"the body is above the limit of {MAX_MESSAGE_BYTES:,} bytes",
)
_COMPRESSED = refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send the body without Content-Encoding")


class Routes:
    def __init__(
        self,
        settings: ApiSettings,
        sessions: Submit,
        feedback: Submit,
        not_ready_reason: Callable[[], str | None],
    ) -> None:
        self._token = settings.api_token.get_secret_value().encode() if settings.api_token else None
        self._submit = {"/v1/assortments": sessions, "/v1/feedback": feedback}
        self._not_ready_reason = not_ready_reason
        self._document = HttpReply(
            HTTPStatus.OK, (files(__package__) / "openapi.json").read_bytes()
        )

    async def handle(self, request: web.BaseRequest) -> web.Response:
        connection, path = cast(ClientConnection, request.protocol), request.path
        methods = _METHODS.get(path)
        if methods is None:
            return connection.respond(request, "other", _NO_ROUTE)
        if request.method not in methods:
            wrong = refusal(HTTPStatus.METHOD_NOT_ALLOWED, f"{path} takes only {methods[0]}")
            response = connection.respond(request, path, wrong)
            response.headers["Allow"] = ", ".join(methods)
            return response
        if methods is _GET:
            reply = self._readiness() if path == "/readyz" else self._document
        elif refused := self._check_token(request) or _check_headers(request):
            reply = refused
        elif (body := await _read(request)) is None:
            reply = _TOO_LARGE
        else:
            connection.note_received()
            reply = await self._submit[path](body, _trace_of(request))
        return connection.respond(request, path, reply)

    def _readiness(self) -> HttpReply:
        reason = self._not_ready_reason()
        return unavailable(reason) if reason else HttpReply(HTTPStatus.NO_CONTENT)

    def _check_token(self, request: web.BaseRequest) -> HttpReply | None:
        if self._token is None:  # any page in a browser on this machine can post to loopback
            return _FROM_A_PAGE if "Origin" in request.headers else None
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        is_right = compare_digest(token.strip().encode(errors="replace"), self._token)
        return None if is_right and scheme.lower() == "bearer" else _NO_TOKEN


def _check_headers(request: web.BaseRequest) -> HttpReply | None:
    if not request.content.is_eof() and (request.content_length or 0) > MAX_MESSAGE_BYTES:
        return _TOO_LARGE
    is_plain = request.headers.get("Content-Encoding", "identity").lower() == "identity"
    return None if is_plain else _COMPRESSED


async def _read(request: web.BaseRequest) -> bytes | None:
    """None as soon as it is too large, which the headers of a chunked body do not tell."""
    content = request.content
    if content.is_eof() and content.total_bytes <= MAX_MESSAGE_BYTES:  # it came with its headers
        return content.read_nowait()
    awaits_consent = request.headers.get("Expect", "").lower() == "100-continue"
    if awaits_consent and request.version >= HttpVersion11 and request.transport:
        request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    body = bytearray()
    while not content.at_eof():
        body += await content.readany()
        if len(body) > MAX_MESSAGE_BYTES:
            return None
    return bytes(body)


def _trace_of(request: web.BaseRequest) -> Headers:
    headers = request.headers
    return [(n, headers[n].encode(errors="replace")) for n in _TRACE_HEADERS if n in headers]
