"""A batch of feedback, sorted by kind, as the jobs get it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from assort_stream.learner.step import Context
from assort_stream.messages.feedback import Click, Feedback, Purchase, Refund, Seen
from assort_stream.store.transaction import Transaction


@dataclass(slots=True)
class FeedbackBatch:
    """Each message comes with its time."""

    orders: list[tuple[float, Purchase]] = field(default_factory=list)
    refunds: list[tuple[float, Refund]] = field(default_factory=list)
    seen: list[tuple[float, Seen]] = field(default_factory=list)
    clicks: list[tuple[float, Click]] = field(default_factory=list)

    def add(self, received: float, message: Feedback) -> None:
        if message.type == "purchase":
            self.orders.append((message.latest_time(received), message))
        elif message.type == "refund":
            self.refunds.append((received, message))
        elif message.type == "seen":
            self.seen.append((received, message))
        elif message.type == "click":
            self.clicks.append((received, message))


# Adds what one job keeps of a batch to the transaction that moves the offsets past that batch.
FeedbackWriter = Callable[[Any, Context, FeedbackBatch, Transaction], None]
