"""The way to Redis: one server, a cluster, or the primary that Sentinels name."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.cluster import ClusterNode
from redis.exceptions import MovedError, RedisClusterException
from redis.retry import Retry
from redis.sentinel import MasterNotFoundError, Sentinel

from assort_stream.errors import BadInput, Unavailable, one_line
from assort_stream.settings.redis import RedisSettings
from assort_stream.store.url import Node, RedisUrl

_FAULTS = (redis.RedisError, RedisClusterException, OSError)


class RedisConnection:
    """Threads may share one. It never retries a command: each caller knows what is safe to repeat.

        with connection.client() as redis:
            redis.hgetall(key)

    Making one raises BadInput for a wrong setting, and Unavailable if Redis does not answer.
    """

    def __init__(self, settings: RedisSettings, timeout: float) -> None:
        self._settings, self.is_cluster = settings, settings.redis_cluster
        has_sentinels = settings.redis_sentinel_master is not None
        self._url = RedisUrl.parse(
            settings.redis_url.get_secret_value(), 26379 if has_sentinels else 6379
        )
        self.address = self._url.address
        if self.is_cluster and has_sentinels:
            raise BadInput("set ASSORT_REDIS_CLUSTER or ASSORT_REDIS_SENTINEL_MASTER, not both")
        if len(self._url.nodes) > 1 and not (self.is_cluster or has_sentinels):
            raise BadInput(
                "the Redis URL names several hosts: set ASSORT_REDIS_CLUSTER=true, "
                "or ASSORT_REDIS_SENTINEL_MASTER"
            )
        self._options: dict[str, Any] = {
            "socket_timeout": timeout,
            "socket_connect_timeout": timeout,
            "retry": Retry(NoBackoff(), 0),
            **self._url.options,
        }
        self._client: Any = None
        self._sentinels: list[redis.Redis] = []
        self._last_known_nodes: list[Node] = []
        try:
            with self.client() as client:
                if not self.is_cluster:
                    self._check_mode(client)
        except (TypeError, ValueError) as error:
            cause = self._without_secrets(error)
            raise BadInput(f"an option in the Redis URL is wrong: {cause}") from None

    @contextmanager
    def client(self) -> Iterator[Any]:
        """A redis-py client, for this block alone. Any failure in the block raises Unavailable."""
        client = self._client
        try:
            if client is None:
                client = self._client = self._connect()
            yield client
        except _FAULTS as error:
            if self.is_cluster and client is not None and not _is_refusal(error):
                self._forget_cluster(client)
            raise Unavailable(f"cannot use Redis at {self.address}: {self._cause(error)}") from None

    def info(self) -> dict[str, dict[str, Any]]:
        """What INFO says on each primary, by address: nothing, where this user may not ask."""
        with self.client() as client:
            servers = {self.address: client}
            if self.is_cluster:
                servers = {n.name: client.get_redis_connection(n) for n in client.get_primaries()}
            found: dict[str, dict[str, Any]] = {address: {} for address in servers}
            for address, server in servers.items():
                with suppress(redis.ResponseError):
                    found[address] = server.info()
            return found

    def close(self) -> None:
        for client in (self._client, *self._sentinels):
            if client is not None:
                client.close()

    def _connect(self) -> Any:
        if self.is_cluster:
            # The URL comes first: an address that a node once had may now be another cluster's.
            try:
                return self._cluster_at(self._url.nodes)
            except _FAULTS:
                if not self._last_known_nodes:
                    raise
            return self._cluster_at(self._last_known_nodes)
        if self._settings.redis_sentinel_master:
            return self._primary(self._settings.redis_sentinel_master)
        return redis.Redis.from_pool(redis.ConnectionPool(**self._options))

    def _cluster_at(self, nodes: list[Node]) -> redis.RedisCluster:
        if "path" in self._options or self._options.get("db"):
            raise RedisClusterException("a cluster has only database 0, and no Unix socket")
        seeds = [ClusterNode(host, port) for host, port in nodes]
        return redis.RedisCluster(startup_nodes=seeds, **self._options_for_any_host("db"))

    def _forget_cluster(self, client: Any) -> None:
        """redis-py looks for a lost cluster only where it last saw it, so start afresh."""
        if self._client is client:
            self._client = None
        nodes = client.get_nodes()
        known = [(node.host, node.port) for node in nodes]
        self._last_known_nodes = [node for node in known if node not in self._url.nodes]
        for node in nodes:
            if node.redis_connection:  # another thread may be using one of its connections
                node.redis_connection.connection_pool.disconnect(inuse_connections=False)

    def _primary(self, name: str) -> Any:
        """Each new connection asks the Sentinels, which close the old ones at a failover."""
        password = self._settings.redis_sentinel_password
        login = {
            "username": self._settings.redis_sentinel_username,
            "password": password.get_secret_value() if password else None,
        }
        sentinels = Sentinel(
            self._url.nodes, sentinel_kwargs=self._options_for_any_host("db") | login
        )
        self._sentinels = list(sentinels.sentinels)
        return sentinels.master_for(name, **self._options_for_any_host())

    def _options_for_any_host(self, *left_out: str) -> dict[str, Any]:
        left_out += ("host", "port", "connection_class")
        options = {name: value for name, value in self._options.items() if name not in left_out}
        if self._options.get("connection_class") is redis.SSLConnection:
            options["ssl"] = True
        return options

    def _check_mode(self, client: Any) -> None:
        with suppress(redis.ResponseError):  # INFO may be forbidden to this user
            server = client.info()
            mode = server.get("redis_mode") or server.get("server_mode")  # Valkey's name for it
            if mode == "sentinel":
                raise Unavailable(f"{self.address} is a Sentinel: set ASSORT_REDIS_SENTINEL_MASTER")
            if server.get("cluster_enabled"):
                raise Unavailable(f"{self.address} is a cluster: set ASSORT_REDIS_CLUSTER=true")

    def _cause(self, error: Exception) -> str:
        if isinstance(error, MovedError) and not self.is_cluster:
            return "it is a cluster: set ASSORT_REDIS_CLUSTER=true"
        if isinstance(error, redis.AuthenticationError):
            return "it refused the user name or password"
        if isinstance(error, MasterNotFoundError):  # its own text spells out each client's options
            cause = f"no Sentinel names a primary {self._settings.redis_sentinel_master!r}"
            if "AuthenticationError" in str(error):
                return f"{cause}; one refused the user name or password"
            return f"{cause}; one or more did not answer" if "Error" in str(error) else cause
        return self._without_secrets(error)

    def _without_secrets(self, error: Exception) -> str:
        """A server that does not know a command quotes its arguments, even those of a login."""
        text = str(error)
        for secret in self._settings.redis_secrets():
            text = text.replace(secret, "***")
        return one_line(text)


def _is_refusal(error: Exception) -> bool:
    """Whether the right node answered, and said no."""
    return type(error) in (redis.ResponseError, redis.exceptions.NoPermissionError)
