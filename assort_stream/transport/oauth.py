"""Tokens for SASL OAUTHBEARER, by OAuth 2.0's client credentials grant."""

import json
import ssl
from base64 import b64encode
from contextlib import suppress
from functools import lru_cache
from http.client import HTTPException
from pathlib import Path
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

    def token(self) -> str:
        """Blocks while it renews. Raises Unavailable only if the old token has expired too."""
        if (now := monotonic()) >= min(self._renew_at, self._expires_at):
            try:
                self._token, life = self._fetch()
                self._renew_at, self._expires_at = now + _RENEW_AFTER * life, now + life
            except Unavailable:
                if monotonic() >= self._expires_at:
                    raise
                self._renew_at = monotonic() + _RETRY_SECONDS
        return self._token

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
        raise Unavailable(f"cannot get a token from ASSORT_KAFKA_TOKEN_URL: {one_line(cause)}")


def token_provider(settings: Connection) -> ClientCredentials:
    """All of a process's clients share a token, since identity providers ration them."""
    provider = _shared(settings)
    provider.token()  # now, so that a refusal is not taken for a fault of the broker's
    return provider


_shared = lru_cache(maxsize=8)(ClientCredentials)


def _trusting(ca_file: Path | None) -> ssl.SSLContext:
    context = ssl.create_default_context()
    if ca_file:
        context.load_verify_locations(ca_file)
    return context
