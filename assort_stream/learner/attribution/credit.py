"""Crediting purchases to the answers that showed them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal, NamedTuple

import msgpack
import numpy as np

from assort_stream.limits import MAX_NUMBER
from assort_stream.messages.base import Fields
from assort_stream.models.evidence import NOTHING, Observations

# An order may be stamped this long before its answer, since the two come from different clocks.
EARLY_SECONDS = 30.0
_MOST_PER_SESSION = 1_000  # orders, and `seen` messages; the oldest give way

Fate = Literal["credited", "late", "unmatched"]


class Shown(NamedTuple):
    """An answer of a learning placement."""

    time: float
    session_id: str
    event_id: str
    items: list[str]
    exposures: list[float]  # the items', then that of buying nothing

    @classmethod
    def of(cls, fields: Fields, time: float) -> "Shown":
        """Raises LookupError, TypeError or ValueError for an answer that no worker would write."""
        items, exposures = fields["items"], fields["learning"]["exposures"]
        are_ids = type(items) is list and all(items) and "".join(items)
        are_amounts = min(exposures) >= 0 and sum(exposures) <= MAX_NUMBER
        if not (are_ids and are_amounts and len(exposures) == len(items) + 1):
            raise ValueError
        return cls(time, str(fields["session_id"]), str(fields["event_id"]), items, exposures)


@dataclass(slots=True)
class Order:
    time: float
    items: list[str]  # those not credited to an answer yet
    fate: Fate = "unmatched"
    is_counted: bool = False  # in the metrics


@dataclass(slots=True)
class SessionFeedback:
    orders: list[Order] = field(default_factory=list)
    seen: dict[str, float] = field(default_factory=dict)  # when, by event id

    @classmethod
    def decode(cls, value: bytes | None) -> "SessionFeedback":
        orders, seen = msgpack.unpackb(value) if value else ((), {})
        return cls([Order(*order) for order in orders], seen)

    def encode(self) -> bytes:
        orders = [(o.time, o.items, o.fate, o.is_counted) for o in self.orders]
        seen = dict(list(self.seen.items())[-_MOST_PER_SESSION:])
        return bytes(msgpack.packb((orders[-_MOST_PER_SESSION:], seen)))

    def credit(self, answer: Shown, deadline: float) -> set[str]:
        """Take the items that this answer sold. However many were bought, each counts once."""
        sold: set[str] = set()
        for order in self.orders:
            shared = set(answer.items).intersection(order.items)
            if not shared or order.time < answer.time - EARLY_SECONDS:
                continue
            if order.time > deadline:
                order.fate = "late" if order.fate == "unmatched" else order.fate
            elif shared := shared - sold:
                order.items = [item for item in order.items if item not in shared]
                order.fate, sold = "credited", sold | shared
        return sold

    def count_until(self, time: float) -> Counter[Fate]:
        """The fates of the orders up to this time that were not counted before."""
        due = [order for order in self.orders if order.time <= time and not order.is_counted]
        for order in due:
            order.is_counted = True
        return Counter(order.fate for order in due)

    def next_due(self) -> float:
        """When its next order is to be counted, or else when no answer can need it any more."""
        if waiting := [order.time for order in self.orders if not order.is_counted]:
            return min(waiting)
        return max([*(order.time for order in self.orders), *self.seen.values()]) + EARLY_SECONDS


def observe(answers: Sequence[Shown], sold: Sequence[set[str]]) -> Observations:
    """An answer that sold several items counts as that many choices from the same set."""
    shown = list(chain.from_iterable([(*answer.items, NOTHING) for answer in answers]))
    numbers = {item: number for number, item in enumerate(dict.fromkeys(shown))}
    rows = np.fromiter(map(numbers.__getitem__, shown), np.intp, len(shown))
    exposures = np.fromiter(chain.from_iterable([a.exposures for a in answers]), float, len(shown))
    exposures *= np.repeat([len(s) or 1 for s in sold], [len(a.exposures) for a in answers])
    chosen = [numbers[item] for items in sold for item in items or (NOTHING,)]
    return Observations(
        list(numbers),
        np.bincount(chosen, minlength=len(numbers)).astype(float),
        np.bincount(rows, exposures).astype(float),
        np.bincount(rows).astype(float),
        max(answer.time for answer in answers),
    )
