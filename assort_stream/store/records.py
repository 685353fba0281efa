"""The models in Redis. Every call here raises Unavailable, within the timeout, if Redis fails."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager, suppress
from typing import Any, Self

import redis

from assort_stream.errors import BadInput, Unavailable, one_line
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages.fields import customer_digest
from assort_stream.messages.records import RecordKind, Stored
from assort_stream.models.purchases import TrendLines
from assort_stream.settings import Connection
from assort_stream.store.connection import RedisConnection
from assort_stream.store.orders import LogReader, OrderKeys

_WRITES_PER_TRIP = 500
_BYTES_PER_TRIP = 8 << 20

# Each call gives the lines that were appended since the last. It may raise LogRewound.
OrderLog = Callable[[], Iterator[TrendLines]]


def record_key(prefix: str, kind: RecordKind, name: str) -> str:
    return f"{prefix}:mnl:{kind}:{name}"


class ModelStore:
    def __init__(self, connection: RedisConnection, prefix: str) -> None:
        self.connection, self.prefix = connection, prefix
        self._purchases_key = OrderKeys(prefix).purchases
        self._watch: Any = None
        self._watched: Set[str] = set()
        self._in_use: set[str] = set()  # segments that were read, and are still being watched

    @classmethod
    def open(cls, settings: Connection, timeout: float | None = None) -> Self:
        store = cls(RedisConnection(settings, timeout or settings.connect_timeout), settings.prefix)
        store.has_segment("default")  # fails now if this user may not read the models
        return store

    def key(self, kind: RecordKind, name: str) -> str:
        return record_key(self.prefix, kind, name)

    def read(
        self, wanted: Mapping[RecordKind, Sequence[str]], purchases_of: Sequence[str] = ()
    ) -> list[Stored]:
        """Small records in the order given, and then what learners keep of these customers.

        It takes one round trip, or one to each node of a cluster. A key of another Redis type
        gives BadInput, and on a single server costs a second trip.
        """
        starts = {kind: self.key(kind, "") for kind in wanted}
        keys = [(starts[kind] + name).encode() for kind, names in wanted.items() for name in names]
        if not keys:
            return []
        buyers = list(map(customer_digest, purchases_of))
        with self._client() as client:
            pipeline = client.pipeline(transaction=False)
            if self.connection.is_cluster:  # MGET cannot span slots, so it would save nothing
                for key in keys:
                    pipeline.execute_command("GET", key)
            else:  # MGET takes a key of another type for a missing one, but EXISTS counts it
                pipeline.execute_command("MGET", *keys).execute_command("EXISTS", *keys)
            if buyers:
                pipeline.execute_command("HMGET", self._purchases_key, *buyers)
            replies = pipeline.execute(raise_on_error=False)
            purchases = _purchases(replies.pop(), len(buyers)) if buyers else []
            if self.connection.is_cluster:
                return _strings(replies) + purchases
            return _checked_for_types(client, keys, *replies) + purchases

    def segments(self, names: Sequence[str]) -> Iterator[tuple[str, Stored]]:
        """One at a time, since they are large. A record past the limit is not fetched."""
        keys = [self.key("segment", name) for name in names]
        with self._client() as client:
            for name, key, size in zip(names, keys, _for_each(client, "STRLEN", keys), strict=True):
                if isinstance(size, BadInput) or size > MAX_RECORD_BYTES:
                    yield name, BadInput(f"it is not a string of up to {MAX_RECORD_BYTES:,} bytes")
                elif size:
                    self._in_use.add(name)
                    yield name, client.get(key)
                else:
                    self._in_use.discard(name)
                    yield name, None

    def order_log(self) -> OrderLog:
        reader = LogReader(OrderKeys(self.prefix))

        def read_on() -> Iterator[TrendLines]:
            with self.connection.client() as client:
                yield from reader.read(client)

        return read_on

    def maybe_changed(self, segments: Set[str]) -> Set[str]:
        """Those segments that may have been written since the last call. One thread may call it.

        WATCH makes an empty transaction fail once a key is written, which spares reading them all
        again and again. A cluster's transactions cannot span keys, so there all are suspect.
        """
        self._in_use &= segments
        old, watched, self._watch, self._watched = self._watch, self._watched, None, set()
        if self.connection.is_cluster:
            return segments
        # WATCH may be forbidden, or the connection lost.
        with suppress(Unavailable), self.connection.client() as client:
            new = client.pipeline()
            new.watch(*(self.key("segment", name) for name in segments))  # before the old one ends
            self._watch, self._watched = new, segments
        if old is not None:
            with suppress(redis.RedisError), old:
                old.execute()
                return segments - watched
        return segments

    def has_segment(self, name: str) -> bool:
        """A worker's heartbeat, so it also tells Redis which segments are in use.

        They are served from memory, and neither WATCH nor EXISTS counts as a use of a key. An LRU
        or LFU policy would take them for the idlest keys of all, and evict them first.
        """
        in_use = [self.key("segment", name) for name in self._in_use.copy()]
        with self._client() as client:
            try:
                if in_use:
                    client.touch(*in_use)
            except redis.ResponseError:  # TOUCH may be forbidden to this user
                _for_each(client, "STRLEN", in_use)
            return bool(client.exists(self.key("segment", name)))

    def names(self, kind: RecordKind) -> Iterator[str]:
        start = self.key(kind, "")  # a prefix holds no character that SCAN treats as a pattern
        with self._client() as client:
            for key in client.scan_iter(match=start + "*", count=1_000):
                yield key.decode(errors="replace").removeprefix(start)

    def write(self, records: Iterable[tuple[RecordKind, str, bytes | None]]) -> None:
        """Set each record, or delete it where its value is None."""
        with self._client() as client:
            pipeline, pending = client.pipeline(transaction=False), 0
            for kind, name, value in records:
                if value is None:
                    pipeline.delete(self.key(kind, name))
                else:
                    pipeline.set(self.key(kind, name), value)
                pending += len(value or b"")
                if len(pipeline) >= _WRITES_PER_TRIP or pending >= _BYTES_PER_TRIP:
                    pipeline.execute()
                    pending = 0
            pipeline.execute()

    def close(self) -> None:
        self.connection.close()

    @contextmanager
    def _client(self) -> Iterator[Any]:
        try:
            with self.connection.client() as client:
                yield client
        except Unavailable:
            self._watched = set()  # the read of a changed segment may be what failed
            raise


def _for_each(client: Any, command: str, keys: Sequence[str | bytes]) -> list[Any]:
    """A string command's reply for each key, in one trip: BadInput for a key of another type."""
    pipeline = client.pipeline(transaction=False)
    for key in keys:
        pipeline.execute_command(command, key)
    return _strings(pipeline.execute(raise_on_error=False))


def _strings(replies: list[Any]) -> list[Any]:
    for at, reply in enumerate(replies):
        if isinstance(reply, Exception):
            if "WRONGTYPE" not in str(reply):
                raise reply
            replies[at] = BadInput("its key holds another Redis type than a string")
    return replies


def _checked_for_types(client: Any, keys: list[bytes], found: Any, existing: Any) -> list[Stored]:
    """MGET's reply, with BadInput for each key that exists and yet gave nothing."""
    if isinstance(found, Exception):
        raise found
    values: list[Stored] = found
    if isinstance(existing, int) and existing > len(keys) - values.count(None):
        missing = [at for at, value in enumerate(values) if value is None]
        sizes = _for_each(client, "STRLEN", [keys[at] for at in missing])
        for at, size in zip(missing, sizes, strict=True):
            values[at] = size if isinstance(size, BadInput) else None
    return values


def _purchases(reply: Any, count: int) -> list[Stored]:
    """A user who may not read the learner's keys still gets the loaded models."""
    if isinstance(reply, redis.ResponseError):
        return [BadInput(f"Redis refused to give it: {one_line(reply)}")] * count
    if isinstance(reply, Exception):
        raise reply
    return list(reply)
