"""Redis. Every call here raises Unavailable, within the timeout, if Redis fails."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager, suppress
from typing import Any, Self
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.exceptions import RedisClusterException
from redis.retry import Retry

from assort_stream.errors import BadInput, Unavailable, one_line
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages.records import RecordKind
from assort_stream.settings import Connection

_WRITES_PER_TRIP = 500
_BYTES_PER_TRIP = 8 << 20


def address_of(url: str) -> str:
    """The URL without its secrets. Raises BadInput, without quoting it, if it is malformed."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("redis", "rediss", "unix") and parts.port != 0
        # An @ past the host means that the "host" is really the start of a password.
        valid &= "@" not in parts.path + parts.fragment + parts.query.partition("=")[0]
    except ValueError:
        valid = False
    if not valid:
        raise BadInput(
            "the Redis URL must look like redis://[user:password@]host:port/db, or rediss:// for "
            "TLS, with any of / ? # @ in the password percent-encoded"
        )
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


class ModelStore:
    def __init__(self, url: str, prefix: str, *, cluster: bool, timeout: float) -> None:
        self.address, self._prefix, self._cluster = address_of(url), prefix, cluster
        self._watch: Any = None
        self._watched: Set[str] = set()
        # No retries here: the worker answers from its cache, and tries again in the background.
        options: dict[str, Any] = {
            "socket_timeout": timeout,
            "socket_connect_timeout": timeout,
            "retry": Retry(NoBackoff(), 0),
        }
        try:
            with self._faults():
                kind: Any = redis.RedisCluster if cluster else redis.Redis
                self._redis = kind.from_url(url, **options)
                self._mget = self._redis.mget_nonatomic if cluster else self._redis.mget
                self._redis.exists(self.key("segment", "default"))
                if not cluster and self._is_cluster():
                    raise Unavailable(f"{self.address} is a cluster: set ASSORT_REDIS_CLUSTER=true")
        except (TypeError, ValueError) as error:
            raise BadInput(f"an option in the Redis URL is wrong: {error}") from None

    @classmethod
    def open(cls, settings: Connection, timeout: float | None = None) -> Self:
        return cls(
            settings.redis_url.get_secret_value(),
            settings.prefix,
            cluster=settings.redis_cluster,
            timeout=timeout or settings.connect_timeout,
        )

    def key(self, kind: RecordKind, name: str) -> str:
        return f"{self._prefix}:mnl:{kind}:{name}"

    def read(self, wanted: Mapping[RecordKind, Sequence[str]]) -> list[bytes | None]:
        """Small records, in the order given. One round trip, or one to each node of a cluster."""
        starts = {kind: self.key(kind, "") for kind in wanted}
        keys = [starts[kind] + name for kind, names in wanted.items() for name in names]
        with self._faults():
            return self._mget(keys) if keys else []

    def segments(self, names: Sequence[str]) -> Iterator[tuple[str, bytes | BadInput | None]]:
        """One at a time, since they are large. A record past the limit is not fetched."""
        with self._faults():
            pipeline = self._redis.pipeline(transaction=False)
            for name in names:
                pipeline.strlen(self.key("segment", name))
            for name, size in zip(names, pipeline.execute(raise_on_error=False), strict=True):
                if isinstance(size, Exception) and "WRONGTYPE" not in str(size):
                    raise size
                if isinstance(size, Exception) or size > MAX_RECORD_BYTES:
                    yield name, BadInput(f"it is not a string of up to {MAX_RECORD_BYTES:,} bytes")
                else:
                    yield name, self._redis.get(self.key("segment", name)) if size else None

    def maybe_changed(self, segments: Set[str]) -> Set[str]:
        """Those segments that may have been written since the last call. One thread may call it.

        WATCH makes an empty transaction fail once a key is written, which spares reading them all
        again and again. A cluster's transactions cannot span keys, so there all are suspect.
        """
        old, watched, self._watch, self._watched = self._watch, self._watched, None, set()
        if self._cluster:
            return segments
        with suppress(redis.RedisError):  # WATCH may be forbidden, or the connection lost
            new = self._redis.pipeline()
            new.watch(*(self.key("segment", name) for name in segments))  # before the old one ends
            self._watch, self._watched = new, segments
        if old is not None:
            with suppress(redis.RedisError), old:
                old.execute()
                return segments - watched
        return segments

    def has_segment(self, name: str) -> bool:
        with self._faults():
            return bool(self._redis.exists(self.key("segment", name)))

    def names(self, kind: RecordKind) -> Iterator[str]:
        start = self.key(kind, "")  # a prefix holds no character that SCAN treats as a pattern
        with self._faults():
            for key in self._redis.scan_iter(match=start + "*", count=1_000):
                yield key.decode(errors="replace").removeprefix(start)

    def write(self, records: Iterable[tuple[RecordKind, str, bytes | None]]) -> None:
        """Set each record, or delete it where its value is None."""
        with self._faults():
            pipeline, pending = self._redis.pipeline(transaction=False), 0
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
        self._redis.close()

    def _is_cluster(self) -> bool:
        try:
            return bool(self._redis.info("cluster").get("cluster_enabled"))
        except redis.ResponseError:  # INFO may be forbidden to this user
            return False

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except (redis.RedisError, RedisClusterException, OSError) as error:
            self._watched = set()  # a read that the watch vouched for may not have happened
            cause = one_line(error)
            if isinstance(error, redis.exceptions.MovedError):
                cause = "it is a cluster: set ASSORT_REDIS_CLUSTER=true"
            elif isinstance(error, redis.AuthenticationError):
                cause = "it refused the user name or password"
            raise Unavailable(f"cannot use Redis at {self.address}: {cause}") from None
