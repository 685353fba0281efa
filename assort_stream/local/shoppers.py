"""Simulated shoppers, who choose by an MNL model of their own and report what they buy."""

from collections.abc import Mapping
from random import Random
from time import monotonic, sleep
from typing import NamedTuple
from uuid import uuid4

from assort_stream.client.inbox import Inbox
from assort_stream.errors import BadInput
from assort_stream.messages.feedback import OrderLine, Purchase, encode_feedback
from assort_stream.messages.sessions import Answer, Session
from assort_stream.settings import Connection
from assort_stream.transport.publisher import Publisher

Tastes = Mapping[str, float]  # true weights, where buying nothing has 1 and other items have 0

_PATIENCE_SECONDS = 120


class SimulatedVisit(NamedTuple):
    answer: Answer
    bought: str | None
    expected_revenue: float  # of the set that was shown, under the true weights


class Shoppers:
    """Each visit is a new guest's. One thread at a time may use it."""

    def __init__(self, settings: Connection, prices: Mapping[str, float], seed: int) -> None:
        self._settings, self._prices, self._random = settings, prices, Random(seed)
        self._publisher, self._inbox = Publisher(settings), Inbox(settings)
        self.orders = 0

    def wait_for(self, placement: str) -> None:
        """Until a worker knows a placement that was just published. It takes one visit."""
        deadline = monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                self.visit(placement, {}, 1)
                return
            except BadInput:
                if monotonic() > deadline:
                    raise
                sleep(0.1)

    def visit(self, placement: str, tastes: Tastes, count: int) -> list[SimulatedVisit]:
        """So many shoppers come at once. Raises Unavailable if no worker answers them."""
        batch = uuid4().hex[:12]
        ids = [f"{batch}-{number}" for number in range(count)]
        sessions = [Session(session_id=name, event_id=name, placement=placement) for name in ids]
        with self._inbox.expecting(ids) as replies:
            self._publisher.sessions(sessions)
            answers = [self._inbox.wait(reply, _PATIENCE_SECONDS) for reply in replies]
        return self.choose(answers, tastes)

    def choose(self, answers: list[Answer], tastes: Tastes) -> list[SimulatedVisit]:
        """Buy at most one item of each answer, and send the orders as feedback."""
        visits, orders = [], []
        for answer in answers:
            weights = [tastes.get(item, 0.0) for item in answer.items]
            (bought,) = self._random.choices([*answer.items, None], [*weights, 1.0])
            value = sum(self._prices[i] * w for i, w in zip(answer.items, weights, strict=True))
            visits.append(SimulatedVisit(answer, bought, value / (1 + sum(weights))))
            if bought:
                name, lines = answer.session_id, (OrderLine(id=bought),)
                orders.append(Purchase(order_id=name, session_id=name, items=lines))
        self._publisher.send(self._settings.feedback, [(*encode_feedback(o), []) for o in orders])
        self.orders += len(orders)
        return visits

    def close(self) -> None:
        self._inbox.close()
        self._publisher.close()
