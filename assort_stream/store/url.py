"""A Redis URL, which may name several hosts."""

import re
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import unquote, urlsplit

from redis.connection import parse_url

from assort_stream.errors import BadInput

Node = tuple[str, int]  # a host and a port

_PARTS = re.compile(
    r"(?P<scheme>(?:rediss?|unix)://)(?P<login>[^/?#]*@)?(?P<hosts>[^/?#]*)(?P<rest>.*)", re.I
)


@dataclass(frozen=True, slots=True)
class RedisUrl:
    address: str  # the URL without its secrets, for messages
    nodes: list[Node]
    options: dict[str, Any] = field(repr=False)  # what redis-py makes of it, with the first host

    @classmethod
    def parse(cls, url: str, default_port: int) -> Self:
        """Raises BadInput, which never quotes the URL."""
        try:
            if not (parts := _PARTS.fullmatch(url.strip())):
                raise ValueError
            hosts = parts["hosts"].split(",")
            nodes = [_node(host, default_port) for host in hosts]
            one_host = parts["scheme"] + (parts["login"] or "") + hosts[0] + parts["rest"]
            rest = urlsplit(one_host)
            # An @ past the host means that the "host" is really the start of a password.
            if "@" in rest.path + rest.fragment + rest.query.partition("=")[0]:
                raise ValueError
        except ValueError:
            raise BadInput(
                "the Redis URL must look like redis://[user:password@]host:port/db, or rediss:// "
                "for TLS, with any of / ? # @ in the password percent-encoded"
            ) from None
        try:
            options = parse_url(one_host)
        except ValueError as error:
            raise BadInput(f"an option in the Redis URL is wrong: {error}") from None
        return cls(parts["scheme"] + parts["hosts"] + rest.path, nodes, options)


def _node(text: str, default_port: int) -> Node:
    parts = urlsplit(f"//{text.strip()}")
    if parts.port == 0:
        raise ValueError
    return unquote(parts.hostname or "localhost"), parts.port or default_port
