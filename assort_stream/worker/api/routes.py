"""From a request's head to what is done about it: the route, the token, the headers."""

from collections.abc import Callable
from hmac import compare_digest
from http import HTTPStatus
from importlib.resources import files
from typing import NamedTuple, Protocol
from urllib.parse import unquote_to_bytes

from aiohttp import HttpVersion11

from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.settings.api import ApiSettings
from assort_stream.transport.records import Headers
from assort_stream.worker.api.batcher import Caller
from assort_stream.worker.api.replies import HttpReply, refusal, unavailable
from assort_stream.worker.api.requests import Head

_CUSTOMERS, _CUSTOMER = "/v1/customers/", "/v1/customers/{id}"
_POST, _GET = ("POST",), ("GET", "HEAD")
_METHODS = {
    "/v1/assortments": _POST,
    "/v1/feedback": _POST,
    _CUSTOMER: ("DELETE",),
    "/readyz": _GET,
    "/openapi.json": _GET,
}
_TRACE_HEADERS = ("traceparent", "tracestate")

TOO_LARGE = refusal(
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    f"the body is above the limit of {MAX_MESSAGE_BYTES:,} bytes",
)
_READY = HttpReply(HTTPStatus.OK, b"ok\n", "text")  # some load balancers take no other status
_NO_ROUTE = refusal(HTTPStatus.NOT_FOUND, f"no such route: there are {', '.join(_METHODS)}")
_NO_TOKEN = refusal(
    HTTPStatus.UNAUTHORIZED, "the token is missing or wrong: send `Authorization: Bearer TOKEN`"
)
_FROM_A_PAGE = refusal(
    HTTPStatus.FORBIDDEN, "a request with an Origin header is taken only with ASSORT_API_TOKEN set"
)
_COMPRESSED = refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send the body without Content-Encoding")
_UNCLEAR_ID = refusal(
    HTTPStatus.BAD_REQUEST, "the path must end in the customer's id, percent-encoded, with no query"
)


class CallQueue(Protocol):
    def submit(self, caller: Caller, body: bytes, headers: Headers) -> None: ...
    def withdraw(self, caller: Caller) -> None: ...


class Target(NamedTuple):
    """A reply to send at once, or else the queue for the request once it is whole."""

    route: str
    reply: HttpReply | None
    queue: CallQueue | None = None
    subject: bytes | None = None  # what the path names, which then stands for the body


class Routes:
    def __init__(
        self,
        settings: ApiSettings,
        sessions: CallQueue,
        feedback: CallQueue,
        erasures: CallQueue,
        not_ready_reason: Callable[[], str | None],
    ) -> None:
        self._token = settings.api_token.get_secret_value().encode() if settings.api_token else None
        queues = {"/v1/assortments": sessions, "/v1/feedback": feedback, _CUSTOMER: erasures}
        self._queued = {route: Target(route, None, queue) for route, queue in queues.items()}
        self._not_ready_reason = not_ready_reason
        self._document = HttpReply(
            HTTPStatus.OK, (files(__package__) / "openapi.json").read_bytes()
        )

    def target_of(self, head: Head) -> Target:
        route = head.path if head.path in _METHODS else head.url.path
        if route.startswith(_CUSTOMERS):
            route = _CUSTOMER
        if (methods := _METHODS.get(route)) is None:
            return Target("other", _NO_ROUTE)
        if head.method not in methods:
            wrong = refusal(HTTPStatus.METHOD_NOT_ALLOWED, f"{route} takes only {methods[0]}")
            return Target(
                route, wrong._replace(headers=f"Allow: {', '.join(methods)}\r\n".encode())
            )
        if methods is _GET:
            return Target(route, self._readiness() if route == "/readyz" else self._document)
        if refused := self._check_token(head) or _check_headers(head):
            return Target(route, refused)
        if route is _CUSTOMER:
            customer = _customer_of(head)
            return Target(
                route, None if customer else _UNCLEAR_ID, self._queued[route].queue, customer
            )
        return self._queued[route]

    def _readiness(self) -> HttpReply:
        reason = self._not_ready_reason()
        return unavailable(reason) if reason else _READY

    def _check_token(self, head: Head) -> HttpReply | None:
        if self._token is None:  # any page in a browser on this machine can post to loopback
            return _FROM_A_PAGE if "Origin" in head.headers else None
        scheme, _, token = head.headers.get("Authorization", "").partition(" ")
        is_right = compare_digest(token.strip().encode(errors="replace"), self._token)
        return None if is_right and scheme.lower() == "bearer" else _NO_TOKEN


def awaits_consent(head: Head) -> bool:
    """Whether the client sends its body only once it is told to go on."""
    return (
        head.headers.get("Expect", "").lower() == "100-continue" and head.version >= HttpVersion11
    )


def trace_of(head: Head) -> Headers:
    headers = head.headers
    if "traceparent" not in headers and "tracestate" not in headers:
        return []
    return [(n, headers[n].encode(errors="replace")) for n in _TRACE_HEADERS if n in headers]


def _check_headers(head: Head) -> HttpReply | None:
    if float(head.headers.get("Content-Length", 0)) > MAX_MESSAGE_BYTES:
        return TOO_LARGE
    is_plain = head.headers.get("Content-Encoding", "identity").lower() == "identity"
    return None if is_plain else _COMPRESSED


def _customer_of(head: Head) -> bytes | None:
    """A `?` or `#` that was left unencoded would cut the id short, to that of somebody else."""
    path = head.url.raw_path
    if "?" in head.path or "#" in head.path or not path.startswith(_CUSTOMERS):
        return None
    return unquote_to_bytes(path.removeprefix(_CUSTOMERS).encode(errors="surrogateescape"))
