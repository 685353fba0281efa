"""A request that any broker can answer, put to the next one whenever the last is slow or fails."""

from collections.abc import Sequence
from typing import Any

from kafka.errors import KafkaError, NodeNotReadyError
from kafka.future import Future

_PATIENCE_SECONDS = 0.5


class HedgedRequest:
    """`outcome` takes the first response, or the first failure once every broker has failed.

    It runs on the client's I/O thread. The request must be safe to send twice.
    """

    def __init__(
        self, connections: Any, request: Any, nodes: Sequence[object], delay: float = 0
    ) -> None:
        self._connections, self._request, self._nodes = connections, request, nodes
        self._asked = 0
        self.failures: list[Exception] = []
        self.outcome = Future()
        if nodes and delay > 0:
            connections.call_later(delay, self._ask_next)
        elif nodes:
            self._ask_next()
        else:
            self.outcome.failure(NodeNotReadyError("no broker is known"))

    def abandon(self) -> None:
        """Ask no more brokers."""
        self._nodes = self._nodes[: self._asked]

    def _ask_next(self) -> None:
        if self.outcome.is_done or self._connections.closed or self._asked == len(self._nodes):
            return
        node, self._asked = self._nodes[self._asked], self._asked + 1
        if self._asked < len(self._nodes):
            self._connections.call_later(_PATIENCE_SECONDS, self._ask_next)
        try:
            response = self._connections.get_connection(node).send_request(self._request)
        except KafkaError as error:
            self._failed(error)
        else:
            response.add_callback(self._answered).add_errback(self._failed)

    def _answered(self, response: object) -> None:
        if not self.outcome.is_done:
            self.outcome.success(response)

    def _failed(self, error: Exception) -> None:
        self.failures.append(error)
        self._ask_next()
        everyone_failed = len(self.failures) == len(self._nodes) or self._connections.closed
        if everyone_failed and not self.outcome.is_done:
            self.outcome.failure(self.failures[0])
