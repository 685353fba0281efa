"""Who may see the console: the Host header and the token."""

import re
from base64 import b64decode
from collections.abc import Iterable
from hashlib import sha256
from hmac import compare_digest

from pydantic import SecretStr

from assort_stream.settings.api import is_loopback

_HOST = re.compile(r"(?:\[(?P<address>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+))(?::[0-9]+)?")


class Access:
    def __init__(self, token: SecretStr | None, names: Iterable[str]) -> None:
        self._digest = sha256(token.get_secret_value().encode()).digest() if token else None
        self._names = {_name_in(name) or name.lower() for name in names}

    def allows_host(self, header: str, local_address: str) -> bool:
        """Any web site can point a name of its own at this machine, and then read its pages."""
        name = _name_in(header)
        return name is not None and (is_loopback(name) or name in {local_address, *self._names})

    def allows_login(self, authorization: str) -> bool:
        """A browser sends the token as a Basic password, which keeps it out of every URL."""
        if self._digest is None:
            return True
        # Digests are of one length, so the comparison does not give away the token's.
        return compare_digest(sha256(_token_in(authorization)).digest(), self._digest)


def _name_in(host: str) -> str | None:
    found = _HOST.fullmatch(host.lower())
    return (found["address"] or found["name"]) if found else None


def _token_in(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode(errors="replace")
    try:
        return b64decode(credentials).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
