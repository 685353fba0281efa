"""One process's connections to a worker's HTTP API, which its threads share."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from http.client import HTTPException
from typing import Self
from urllib.parse import quote, urlsplit

from assort_stream.client.http_pool import ConnectionPool
from assort_stream.client.replies import DEFAULT_TIMEOUT, answer_of
from assort_stream.errors import BadInput, Unavailable, one_line
from assort_stream.limits import MAX_MESSAGE_BYTES, MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.messages.feedback import Feedback, encode_feedback
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Update
from assort_stream.settings.api import checked_token

_WORTH_RETRYING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


@dataclass(frozen=True)
class Endpoint:
    url: str
    host: str
    port: int
    tls: bool
    path: str  # where a proxy has mounted the API
    token: str | None = field(repr=False)

    @classmethod
    def of(cls, url: str, token: str | None) -> Self:
        """Raises BadInput, which repeats neither: a wrong URL may hold a secret too."""
        try:
            token = checked_token(token) if token else None
        except ValueError as error:
            raise BadInput(f"token: {error}") from None
        with suppress(ValueError):
            parts = urlsplit(url := str(url))
            tls, is_plain = parts.scheme == "https", all("!" <= c <= "~" for c in url)
            if (tls or parts.scheme == "http") and parts.hostname and is_plain:
                parts.hostname.encode("idna")  # refuses an empty or overlong label
                if not set(url) & set("@?#"):
                    port = parts.port or (443 if tls else 80)
                    return cls(url, parts.hostname, port, tls, parts.path.rstrip("/"), token)
        raise BadInput("url must look like http://host:port or https://host, with no user or query")


class HttpLink:
    """Making one connects to nothing."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._url, self._path = endpoint.url, endpoint.path
        self._pool = ConnectionPool(endpoint.host, endpoint.port, endpoint.tls)
        self._headers = {"Content-Type": wire.CONTENT_TYPES["msgpack"].decode()}
        if endpoint.token:
            self._headers["Authorization"] = f"Bearer {endpoint.token}"

    def connect(self, timeout: float | None) -> None:
        self._call("GET", "/openapi.json", None, timeout, HTTPStatus.OK)

    def ask(self, session: Session, timeout: float | None) -> Answer:
        body = wire.encode(session.fields(), "msgpack")
        wire.check_size(body, MAX_MESSAGE_BYTES)
        content = self._call("POST", "/v1/assortments", body, timeout, HTTPStatus.OK)
        try:
            return answer_of(wire.decode(content, MAX_RECORD_BYTES))
        except ValueError:
            raise Unavailable(f"{self._url} sent no answer: is it a worker's API?") from None

    def send_feedback(self, feedback: Feedback, timeout: float | None) -> None:
        _, body = encode_feedback(feedback)
        self._call("POST", "/v1/feedback", body, timeout, HTTPStatus.ACCEPTED)

    def erase(self, customer: str, timeout: float | None) -> None:
        # Dots too, or a proxy would take the id ".." for a step up the path.
        named = quote(customer, safe="").replace(".", "%2E")
        self._call("DELETE", f"/v1/customers/{named}", None, timeout, HTTPStatus.NO_CONTENT)

    def publish(self, updates: Sequence[Update]) -> None:
        raise BadInput("updates go through Kafka: publish them with a Client that has no url")

    def close(self) -> None:
        self._pool.close()

    def _call(
        self, method: str, route: str, body: bytes | None, timeout: float | None, expected: int
    ) -> bytes:
        seconds = DEFAULT_TIMEOUT if timeout is None else timeout
        try:
            path = self._path + route
            status, content = self._pool.request(method, path, body, self._headers, seconds)
        except TimeoutError:
            raise Unavailable(f"no answer in time from {self._url}") from None
        except (OSError, HTTPException) as error:
            raise Unavailable(f"cannot reach {self._url}: {one_line(error)}") from None
        if status == expected:
            return content
        cause = f"{self._url} answered with status {status}: is it a worker's API?"
        with suppress(BadInput, KeyError):
            cause = one_line(wire.decode(content, MAX_MESSAGE_BYTES)["error"])
        is_our_fault = 400 <= status < 500 and status not in _WORTH_RETRYING
        raise BadInput(cause) if is_our_fault else Unavailable(cause)
