"""What an order adds to its customer's own purchases, and to the shop's trend.

In the trend, a customer counts once for each item, at the time of their latest purchase of it. So
one account cannot set the trend by ordering again and again. When they buy an item again, a line
with a negative weight takes back their earlier one. The sum is the same in whatever order the
orders arrive, and it stays right when the lines that a new fit holds are left out.
"""

from array import array
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Self

import msgpack

from assort_stream.messages.feedback import Purchase

MOST_PURCHASES = 1_000  # that are kept for one customer
FULL_WEIGHT_ITEMS = 100  # the items of a larger order share the weight of so many
_MOST_AHEAD_SECONDS = 86_400  # more than any time zone explains


def time_of_order(order: Purchase, sent_at: float) -> float:
    """Its `ordered_at`, unless that is missing or lies well after the record's own timestamp."""
    stated = order.time(sent_at)
    return sent_at if stated > sent_at + _MOST_AHEAD_SECONDS else stated


@dataclass(slots=True)
class TrendLines:
    """Anonymous purchases, a line for each. Times are Unix seconds."""

    items: list[str] = field(default_factory=list)
    times: "array[float]" = field(default_factory=lambda: array("d"))
    weights: "array[float]" = field(default_factory=lambda: array("f"))
    order_times: "array[float]" = field(default_factory=lambda: array("d"))  # one for each order

    def add_order(self, items: Iterable[str], time: float, buyer: "PurchaseRecord | None") -> None:
        """Add an order's lines, and note it in its buyer's record. A guest has no record."""
        distinct = list(dict.fromkeys(items))
        weight = min(FULL_WEIGHT_ITEMS / max(len(distinct), 1), 1.0)
        self.order_times.append(time)
        latest = buyer.latest_of(distinct) if buyer else {}
        for item in distinct:
            if earlier := latest.get(item):
                if earlier[0] >= time:
                    continue
                self._add(item, earlier[0], -earlier[1])
            self._add(item, time, weight)
        if buyer:
            buyer.add(distinct, time, weight)

    def encode(self) -> bytes:
        numbers = (self.times, self.weights, self.order_times)
        return bytes(msgpack.packb([self.items, *map(bytes, numbers)]))

    @classmethod
    def decode(cls, values: Iterable[bytes]) -> Self:
        """All the lines of several encoded values."""
        lines = cls()
        for items, times, weights, order_times in map(msgpack.unpackb, values):
            lines.items += items
            lines.times.frombytes(times)
            lines.weights.frombytes(weights)
            lines.order_times.frombytes(order_times)
        return lines

    def _add(self, item: str, time: float, weight: float) -> None:
        self.items.append(item)
        self.times.append(time)
        self.weights.append(weight)


class PurchaseRecord:
    """One customer's purchases, oldest first, each with the weight that it had in the trend."""

    __slots__ = ("items", "times", "weights")

    def __init__(self, value: bytes | None = None) -> None:
        """Raises ValueError or TypeError for a value that `encode` did not make."""
        items, times, weights = msgpack.unpackb(value) if value else ([], b"", b"")
        self.items: list[str] = items
        self.times, self.weights = array("d", times), array("f", weights)
        if not len(self.items) == len(self.times) == len(self.weights):
            raise ValueError("its lists differ in length")

    def encode(self) -> bytes:
        return bytes(msgpack.packb([self.items, bytes(self.times), bytes(self.weights)]))

    def latest_of(self, items: Sequence[str]) -> dict[str, tuple[float, float]]:
        """The time and weight of the latest purchase of each of these that was bought before."""
        places = compress(range(len(self.items)), map(set(items).__contains__, self.items))
        return {self.items[at]: (self.times[at], self.weights[at]) for at in places}

    def add(self, items: Sequence[str], time: float, weight: float) -> None:
        at = bisect_right(self.times, time)
        self.items[at:at] = items
        self.times[at:at] = array("d", [time] * len(items))
        self.weights[at:at] = array("f", [weight] * len(items))
        if len(self.items) > MOST_PURCHASES:
            self._trim()

    def _trim(self) -> None:
        """Old repeats go first, since `skip_bought_days` needs each item's latest purchase.

        A tenth of the room is freed, so that the next orders need no trimming.
        """
        latest = set({item: at for at, item in enumerate(self.items)}.values())
        by_worth = sorted(range(len(self.items)), key=latest.__contains__)
        kept = sorted(by_worth[-(MOST_PURCHASES * 9 // 10) :])
        self.items = [self.items[at] for at in kept]
        self.times = array("d", [self.times[at] for at in kept])
        self.weights = array("f", [self.weights[at] for at in kept])
