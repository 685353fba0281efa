"""The last quarter of an hour of answers and orders, in bounded memory."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from threading import Lock
from time import time
from typing import NamedTuple

from pydantic import TypeAdapter

from assort_stream.errors import AssortError
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.messages.feedback import Purchase, decode_feedback
from assort_stream.messages.sessions import Answer
from assort_stream.transport.records import Record

WINDOW_SECONDS, STEP_SECONDS = 900, 10
_RECENT, _ITEMS_NAMED, _MOST_PLACEMENTS, _MOST_ORDERS = 15, 2, 100, 20_000
_ANSWER = TypeAdapter(Answer)


@dataclass(slots=True)
class AnswerSums:
    answers: float = 0.0
    empty: float = 0.0
    degraded: float = 0.0
    expected_revenue: float = 0.0

    def __add__(self, other: "AnswerSums") -> "AnswerSums":
        return AnswerSums(
            self.answers + other.answers,
            self.empty + other.empty,
            self.degraded + other.degraded,
            self.expected_revenue + other.expected_revenue,
        )


@dataclass(slots=True)
class TrafficStep:
    placements: dict[str, AnswerSums] = field(default_factory=dict)
    orders: float = 0.0
    sales: float = 0.0
    is_sampled: bool = False

    @property
    def total(self) -> AnswerSums:
        return sum(self.placements.values(), AnswerSums())


class RecentAnswer(NamedTuple):
    time: float
    customer: str
    placement: str
    variant: str
    leading: list[str]
    size: int
    expected_revenue: float
    degraded: bool


class Traffic:
    """Any thread may call it. Other programs' records may be anything, and are passed over."""

    def __init__(self, price_of: Callable[[str], float | None], decode: wire.Decoder) -> None:
        self._price_of, self._decode, self._lock = price_of, decode, Lock()
        self._steps: dict[int, TrafficStep] = {}
        self._orders: dict[str, None] = {}  # the newest, since a checkout may send one twice
        self.recent: list[RecentAnswer] = []  # newest first; replaced, never changed

    def take_answer(self, record: Record, weight: float) -> None:
        try:
            answer = _ANSWER.validate_python(wire.decode(record.value, MAX_RECORD_BYTES))
        except ValueError:
            return
        if not 0 <= answer.expected_revenue < float("inf"):
            return
        at = _time_of(record)
        with self._lock:
            self._note_recent(answer, at)
            if step := self._step_at(at, weight):
                name = answer.placement[:200]
                if name not in step.placements and len(step.placements) >= _MOST_PLACEMENTS:
                    name = "(others)"
                sums = step.placements.setdefault(name, AnswerSums())
                sums.answers += weight
                sums.empty += weight * (not answer.items)
                sums.degraded += weight * answer.degraded
                sums.expected_revenue += weight * answer.expected_revenue

    def take_feedback(self, record: Record, weight: float) -> None:
        try:
            order = decode_feedback(record.value, None, self._decode)
        except AssortError:
            return
        if not isinstance(order, Purchase):
            return
        sales = order.total(self._price_of)
        with self._lock:
            is_new = order.order_id not in self._orders
            if is_new and (step := self._step_at(_time_of(record), weight)):
                step.orders += weight
                step.sales += weight * sales
                self._orders[order.order_id] = None
                if len(self._orders) > _MOST_ORDERS:
                    del self._orders[next(iter(self._orders))]

    def since(self, start: float) -> dict[int, TrafficStep]:
        """Copies of the steps that begin at `start` or later, oldest first."""
        with self._lock:
            return {
                at: replace(step, placements={n: copy(s) for n, s in step.placements.items()})
                for at, step in sorted(self._steps.items())
                if at >= start
            }

    def _step_at(self, at: float, weight: float) -> TrafficStep | None:
        start, oldest = int(at // STEP_SECONDS * STEP_SECONDS), time() - WINDOW_SECONDS
        if start < oldest:
            return None
        if start not in self._steps:
            self._steps = {begun: step for begun, step in self._steps.items() if begun >= oldest}
            self._steps[start] = TrafficStep()
        self._steps[start].is_sampled |= weight > 1
        return self._steps[start]

    def _note_recent(self, answer: Answer, at: float) -> None:
        if len(self.recent) < _RECENT or at >= self.recent[-1].time:
            row = RecentAnswer(
                at,
                answer.customer_id or "",
                answer.placement,
                answer.variant or "",
                answer.items[:_ITEMS_NAMED],
                len(answer.items),
                answer.expected_revenue,
                answer.degraded,
            )
            self.recent = sorted([row, *self.recent], key=lambda each: -each.time)[:_RECENT]


def _time_of(record: Record) -> float:
    """A record with no time, or one in the future, counts as written now."""
    return min(record.timestamp / 1000, time()) if record.timestamp > 0 else time()
