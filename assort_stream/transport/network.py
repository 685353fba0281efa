"""kafka-python's connections, made to get past a broker that is dead or frozen.

A frozen broker accepts connections and never answers. Left alone, kafka-python waits out a whole
timeout on it at each step, though the other brokers have long since taken over its work.
"""

import random
from collections.abc import Callable
from contextlib import suppress
from math import inf
from time import monotonic
from traceback import clear_frames
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector, TaskState
from kafka.protocol.admin import DescribeConfigsRequest
from kafka.protocol.metadata import FindCoordinatorRequest, MetadataRequest

from assort_stream.transport.dialling import dial, is_address
from assort_stream.transport.hedging import HedgedRequest

_FOR_ANY_BROKER = (MetadataRequest, FindCoordinatorRequest, DescribeConfigsRequest)
_OVERDUE_SECONDS = 0.5
_FIRST_ROUND_SECONDS = 3.0
_BETWEEN_ROUNDS_SECONDS = 0.25
_BETWEEN_LOOKUPS_SECONDS = 0.1
_CONNECTING_POLL_MS = 20


class Connections(KafkaConnectionManager):  # type: ignore[misc]
    """Everything here runs on the client's I/O thread."""

    def __init__(self, net: NetworkSelector, **options: Any) -> None:
        super().__init__(net, **options)
        self._once_listed: set[str] = set()
        self._looked_up_at = -inf
        self.call_later(_OVERDUE_SECONDS, self._watch)

    def call_later(self, seconds: float, call: Callable[[], None]) -> Any:
        return self._net.call_later(seconds, call)

    def send(self, request: Any, node_id: Any = None, request_timeout_ms: Any = None) -> Any:
        brokers = self._by_health() if isinstance(request, _FOR_ANY_BROKER) else []
        # A broker's own settings, unlike a topic's, must be asked of that broker.
        if not brokers or (node_id is not None and isinstance(request, DescribeConfigsRequest)):
            return super().send(request, node_id, request_timeout_ms)
        # The bootstrap addresses come last, in case every broker that we know of has gone.
        known = {(broker.host, broker.port) for broker in self.cluster.brokers()}
        spare = [
            b.node_id for b in self.cluster.bootstrap_brokers() if (b.host, b.port) not in known
        ]
        nodes = [node for node in dict.fromkeys([node_id, *brokers, *spare]) if node is not None]
        delay = self._lookup_delay() if isinstance(request, FindCoordinatorRequest) else 0
        return HedgedRequest(self, request, nodes, delay).outcome

    def _lookup_delay(self) -> float:
        """While the brokers name a dead coordinator, kafka-python asks again with no pause."""
        delay = max(self._looked_up_at + _BETWEEN_LOOKUPS_SECONDS - monotonic(), 0)
        self._looked_up_at = monotonic() + min(delay, _BETWEEN_LOOKUPS_SECONDS)
        return delay

    def least_loaded_node(self) -> Any:
        return next((node for node in self._by_health() if not self.connection_delay(node)), None)

    def _by_health(self) -> list[Any]:
        """Brokers that are answering, idle ones first; then untried ones; then silent ones."""

        def rank(node: Any) -> tuple[int, float]:
            if self.connection_delay(node):
                return 3, 0
            if (connection := self._conns.get(node)) is None:
                return 1, random.random()
            if connection.paused or _is_overdue(connection):
                return 2, 0
            return 0, len(connection.in_flight_requests)

        return sorted((broker.node_id for broker in self.cluster.brokers()), key=rank)

    def _watch(self) -> None:
        """While a broker is silent, ask the others about it. Hang up once they have dropped it."""
        if self.closed:
            return
        self.call_later(_OVERDUE_SECONDS, self._watch)
        listed = {str(broker.node_id) for broker in self.cluster.brokers()}
        self._once_listed |= listed
        for node, connection in list(self._conns.items()):
            if self.bootstrapped and _is_overdue(connection):
                if str(node).removeprefix("coordinator-") in self._once_listed - listed:
                    connection.close(errors.KafkaConnectionError(f"broker {node} has left"))
                self.cluster.request_update()

    async def _do_bootstrap(self, deadline: float | None) -> bool:
        """Unlike kafka-python's, it tries every address, and its error says what went wrong."""
        deadline, seconds = deadline or inf, _FIRST_ROUND_SECONDS
        failures: list[Exception] = []
        while not self.closed and (left := deadline - monotonic()) > 0:
            nodes = [broker.node_id for broker in self.cluster.bootstrap_brokers()]
            attempt = HedgedRequest(self, self.cluster.metadata_request(), nodes)
            try:
                response = await self.wait_for(attempt.outcome, 1000 * min(seconds, left))
                self.cluster.update_metadata(response)
            except errors.KafkaTimeoutError:
                seconds *= 2  # a new connection may get further, if this is a load balancer
            except Exception:  # it is among the attempt's failures
                pass
            failures += [e for e in attempt.failures if not isinstance(e, errors.NodeNotReadyError)]
            attempt.abandon()
            for node in nodes:
                self.close(node)
            if self.cluster.brokers():
                await self._find_a_live_broker(deadline)
                self.cluster.start_refresh_loop()
                return True
            for failure in failures:
                if isinstance(failure, errors.SaslAuthenticationFailedError):
                    raise failure
            await self._net.sleep(_BETWEEN_ROUNDS_SECONDS)
        raise failures[0] if failures else errors.KafkaTimeoutError("no broker answered")

    async def _find_a_live_broker(self, deadline: float) -> None:
        """Leaves a working connection, which later requests then prefer to an untried one."""
        self._once_listed |= {str(broker.node_id) for broker in self.cluster.brokers()}
        if len(self.cluster.brokers()) > 1:
            seconds = min(_FIRST_ROUND_SECONDS, max(deadline - monotonic(), 0))
            with suppress(errors.KafkaError):
                await self.wait_for(self.send(self.cluster.metadata_request()), 1000 * seconds)

    async def _build_transport(self, node: Any, timeout_at: Any = None) -> Any:
        """kafka-python puts no deadline on the TLS handshake."""
        task = self._net._current
        timer: Any

        def interrupt() -> None:
            nonlocal timer
            if task.state is TaskState.WAIT_IO:
                task.inject_exc(errors.KafkaTimeoutError("no answer"))
                self._net.call_soon(task)
            else:
                timer = self.call_later(_OVERDUE_SECONDS, interrupt)

        timer = self.call_later(timeout_at - monotonic() + _OVERDUE_SECONDS, interrupt)
        try:
            if self.config["proxy_url"] or is_address(node.host):
                return await super()._build_transport(node, timeout_at)
            return await dial(self._net, self.config, node.host, node.port, timeout_at)
        except Exception as error:
            # Nor does it close the socket, which only these frames still hold.
            for failure in (error, error.__context__):
                clear_frames(failure.__traceback__ if failure else None)
            raise
        finally:
            self._net.cancel(timer)


class Network(KafkaNetClient):  # type: ignore[misc]
    """What each of kafka-python's clients takes as its `kafka_client`."""

    def __init__(self, **options: Any) -> None:
        net, self._connecting = NetworkSelector(**options), False
        try:
            super().__init__(net, Connections(net, **options))
        except BaseException:
            net.close()
            raise

    def await_ready(self, node_id: Any, timeout_ms: float = 0) -> bool:
        """The producer expects False. On an exception it forgets a transaction's request."""
        try:
            return bool(super().await_ready(node_id, 1000 * _OVERDUE_SECONDS))
        except (errors.KafkaConnectionError, errors.UnknownBrokerIdError):
            self.poll(_CONNECTING_POLL_MS)
            return False

    def maybe_connect(self, node_id: Any, **options: Any) -> None:
        self._connecting = True
        super().maybe_connect(node_id, **options)

    def poll(self, timeout_ms: float | None = None, future: Any = None) -> None:
        """While its broker is away, the producer would poll with no wait, and take a whole core."""
        if self._connecting and timeout_ms is not None:
            timeout_ms, self._connecting = max(timeout_ms, _CONNECTING_POLL_MS), False
        super().poll(timeout_ms, future)

    def close(self, node_id: Any = None) -> None:
        if node_id is None:
            self._net.stop()  # first, or the I/O thread would use sockets while they are closed
        super().close(node_id)


def _is_overdue(connection: Any) -> bool:
    if connection.initializing:
        return True
    requests = connection.in_flight_requests  # each has the time it was sent in third place
    return bool(requests) and monotonic() - requests[0][2] > _OVERDUE_SECONDS
