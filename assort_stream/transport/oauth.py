"""Tokens for SASL OAUTHBEARER, by OAuth 2.0's client credentials grant."""

import json
import ssl
from base64 import b64encode
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import lru_cache
from http.client import HTTPException
from math import inf
from pathlib import Path
from threading import Thread
from time import monotonic
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode
from urllib.request import HTTPRedirectHandler, HTTPSHandler, Request, build_opener

from kafka.net.sasl.oauth import AbstractTokenProvider

from assort_stream.errors import BadInput, Unavailable, one_line
from assort_stream.settings import Connection

_RENEW_AFTER = 0.75  # of its life; kafka-python logs in again after 0.85 of it at the soonest
_ASSUMED_LIFE_SECONDS = 60
_RETRY_SECONDS = 5
_IO_THREAD_PATIENCE_SECONDS = 1
_CANNOT = "cannot get a token from ASSORT_KAFKA_TOKEN_URL"
_LONGEST_RESPONSE = 1 << 20


class _NoRedirects(HTTPRedirectHandler):
    """urllib would hand the secret to wherever it was sent."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class ClientCredentials(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, settings: Connection) -> None:
        url, user, secret = (
            settings.kafka_token_url,
            settings.kafka_username,
            settings.kafka_password,
        )
        if not (url and user and secret):
            raise BadInput(
                "OAUTHBEARER needs ASSORT_KAFKA_TOKEN_URL, and the client's id and secret "
                "in ASSORT_KAFKA_USERNAME and ASSORT_KAFKA_PASSWORD"
            )
        login = f"{quote_plus(user)}:{quote_plus(secret.get_secret_value())}"
        form = {"grant_type": "client_credentials", "scope": settings.kafka_token_scope}
        self._url, self._settings = url, settings
        self._form = urlencode({name: value for name, value in form.items() if value}).encode()
        self._headers = {
            "Authorization": f"Basic {b64encode(login.encode()).decode()}",
            "Accept": "application/json",
        }
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0
        self._renewal: Future[None] | None = None
        self._asked_at = -inf

    def token(self) -> str:
        """For the thread that sends heartbeats, which must not wait long for the provider."""
        return self.token_within(_IO_THREAD_PATIENCE_SECONDS)

    def token_within(self, seconds: float) -> str:
        """A token is renewed in the background, and waited for only once the old one has expired.

        Callers share the renewal, and their `seconds` count from its start. Raises Unavailable.
        """
        if monotonic() >= self._renew_at:
            renewal = self._start_renewal()
            if monotonic() >= self._expires_at:
                if not wait([renewal], max(self._asked_at + seconds - monotonic(), 0)).done:
                    raise Unavailable(f"{_CANNOT}: it does not answer")
                renewal.result()
        return self._token

    def _start_renewal(self) -> Future[None]:
        def renew() -> None:
            try:
                self._token, life = self._fetch()
                self._renew_at, self._expires_at = now + _RENEW_AFTER * life, now + life
                renewal.set_result(None)
            except Unavailable as error:
                self._renew_at = min(monotonic() + _RETRY_SECONDS, self._expires_at)
                renewal.set_exception(error)

        now, running = monotonic(), self._renewal
        # An older one may never end: its answer may trickle, or its thread be lost in a fork.
        if running and not running.done() and now - self._asked_at < self._settings.connect_timeout:
            return running
        renewal = Future[None]()
        self._asked_at, self._renewal = now, renewal
        Thread(target=renew, name="assort-oauth", daemon=True).start()
        return renewal

    def extensions(self) -> dict[str, str]:
        pairs = (self._settings.kafka_sasl_extensions or "").split(",")
        return dict(pair.strip().split("=", 1) for pair in pairs if pair)

    def _fetch(self) -> tuple[str, float]:
        request = Request(self._url, self._form, self._headers)
        try:
            tls = HTTPSHandler(context=_trusting(self._settings.kafka_ca_file))
            opener = build_opener(_NoRedirects, tls)
            with opener.open(request, timeout=self._settings.connect_timeout) as response:
                grant = json.loads(response.read(_LONGEST_RESPONSE))
            token, life = grant["access_token"], grant.get("expires_in") or _ASSUMED_LIFE_SECONDS
            if isinstance(token, str):
                return token, float(life)
            raise TypeError
        except HTTPError as error:
            cause = f"status {error.code}"
            with error, suppress(OSError, ValueError, LookupError, TypeError):
                cause += f", {json.loads(error.read(_LONGEST_RESPONSE))['error']}"
        except (OSError, HTTPException) as error:
            cause = str(error)
        except (ValueError, LookupError, TypeError):
            cause = "its response is not JSON with an access_token"
        for password in self._settings.passwords():
            cause = cause.replace(password, "***")
        raise Unavailable(f"{_CANNOT}: {one_line(cause)}")


def token_provider(settings: Connection) -> ClientCredentials:
    """All of a process's clients share a token, since identity providers ration them."""
    provider = _shared(settings)
    # Now, so that a refusal is not taken for a fault of the broker's.
    provider.token_within(settings.connect_timeout)
    return provider


_shared = lru_cache(maxsize=8)(ClientCredentials)


def _trusting(ca_file: Path | None) -> ssl.SSLContext:
    context = ssl.create_default_context()
    if ca_file:
        context.load_verify_locations(ca_file)
    return context
