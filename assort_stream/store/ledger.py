"""What `load` last wrote, kept in Redis as digests, so that the next load can tell ops' changes.

An entry lists the versions of one thing that are load's own. It has one, except while a load is
under way: the new version is noted before it is written, and the old one is dropped afterwards.
So a killed load never mistakes its own work for a change by ops.
"""

from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from time import time
from typing import Literal

import msgpack
from redis import ResponseError

from assort_stream.store.connection import RedisConnection

Book = Literal["updates", "models"]
Versions = list[bytes]
NOTHING = b""  # the version of a thing that is not there

_ENTRIES_PER_TRIP = 5_000


class Ledger:
    def __init__(self, connection: RedisConnection, prefix: str) -> None:
        self._connection, self._key = connection, f"{prefix}:mnl:load"

    def loaded_at(self) -> float | None:
        """When a load last finished, in Unix seconds. None if it never said, or Redis will not."""
        with self._connection.client() as client, suppress(ResponseError, TypeError, ValueError):
            return float(client.hget(self._key, "loaded_at"))
        return None

    def topic(self) -> str | None:
        """The updates topic that the entries are about. None until they have been begun."""
        with self._connection.client() as client:
            topic = client.hget(self._key, "topic")
        return topic.decode() if topic else None

    def begin(self, topic: str, books: Mapping[Book, Mapping[bytes, Versions]]) -> None:
        """Replace these books. They count only once all of them are written."""
        with self._connection.client() as client:
            client.hdel(self._key, "topic")
            for book, entries in books.items():
                client.delete(f"{self._key}:{book}")
                self.write(book, entries)
            client.hset(self._key, "topic", topic)

    def read(self, book: Book) -> dict[bytes, Versions]:
        with self._connection.client() as client:
            entries = client.hscan_iter(f"{self._key}:{book}", count=_ENTRIES_PER_TRIP)
            return {name: msgpack.unpackb(versions) for name, versions in entries}

    def write(self, book: Book, entries: Mapping[bytes, Versions]) -> None:
        """An entry with no versions is deleted."""
        key, rest = f"{self._key}:{book}", iter(entries.items())
        with self._connection.client() as client:
            while some := list(islice(rest, _ENTRIES_PER_TRIP)):
                if gone := [name for name, versions in some if not versions]:
                    client.hdel(key, *gone)
                if kept := {name: msgpack.packb(versions) for name, versions in some if versions}:
                    client.hset(key, mapping=kept)

    def finish(self) -> None:
        with self._connection.client() as client:
            client.hset(self._key, "loaded_at", f"{time():.3f}")
