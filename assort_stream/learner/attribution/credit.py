"""Crediting purchases to the answers that showed them."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal, NamedTuple

import msgpack
import numpy as np

from assort_stream.limits import MAX_NUMBER
from assort_stream.messages.base import Fields
from assort_stream.messages.fields import customer_key
from assort_stream.models.evidence import NOTHING, Observations
from assort_stream.store.keys import digest_of

# An order may be stamped this long before its answer, since the two come from different clocks.
EARLY_SECONDS = 30.0
_MOST_PER_SESSION = 1_000  # orders, and `seen` messages; the oldest give way

Fate = Literal["credited", "late", "unmatched"]


class Impression(NamedTuple):
    """An answer of a learning placement."""

    time: float
    session_id: str
    event_id: str
    items: list[str]  # whose evidence each slot adds to
    exposures: list[float]  # the slots', then that of buying nothing
    by_group: bool = False  # `items` are products, and any of their variants counts
    aliases: tuple[str, ...] = ()  # where its visitor's orders without a session are filed

    @classmethod
    def of(cls, fields: Fields, time: float) -> "Impression":
        """Raises LookupError, TypeError or ValueError for an answer that no worker would write."""
        learning = fields["learning"]
        products = learning.get("keys") or fields.get("groups")
        items, exposures = products or fields["items"], learning["exposures"]
        are_ids = type(items) is list and all(items) and "".join(items)
        are_amounts = min(exposures) >= 0 and sum(exposures) <= MAX_NUMBER
        if not (are_ids and are_amounts and len(exposures) == len(items) + 1):
            raise ValueError
        cookie, customer = fields.get("visitor_id"), fields.get("customer_id")
        aliases = aliases_of(cookie, customer) if cookie or customer else ()
        session, event = str(fields["session_id"]), str(fields["event_id"])
        return cls(time, session, event, items, exposures, bool(products), aliases)


def aliases_of(cookie: str | None, customer: str | None) -> tuple[str, ...]:
    """What stands for the session of an order that names none. The customer comes first."""
    ids = ("customer", customer and customer_key(customer)), ("visitor", cookie)
    return tuple(f"\0{digest_of(kind, name).hex()}" for kind, name in ids if name)


@dataclass(slots=True)
class OpenOrder:
    time: float
    items: list[str]  # those not credited to an answer yet
    fate: Fate = "unmatched"
    is_counted: bool = False  # in the metrics


@dataclass(slots=True)
class SessionFeedback:
    orders: list[OpenOrder] = field(default_factory=list)
    # When, by event id. A click is filed here too, under its event id, a zero and its item.
    seen: dict[str, float] = field(default_factory=dict)

    @classmethod
    def decode(cls, value: bytes | None) -> "SessionFeedback":
        orders, seen = msgpack.unpackb(value) if value else ((), {})
        return cls([OpenOrder(*order) for order in orders], seen)

    def encode(self) -> bytes:
        orders = [(o.time, o.items, o.fate, o.is_counted) for o in self.orders]
        seen = self.seen and dict(list(self.seen.items())[-_MOST_PER_SESSION:])
        return bytes(msgpack.packb((orders[-_MOST_PER_SESSION:], seen)))

    def add_click(self, event_id: str, item: str, time: float) -> None:
        self.seen |= {event_id: time, f"{event_id}\0{item}": time}

    def clicked_in(self, event_id: str) -> list[str]:
        start = f"{event_id}\0"
        return [name.removeprefix(start) for name in self.seen if name.startswith(start)]

    def credit(
        self, time: float, deadline: float, slots: Collection[str], groups: Mapping[str, str]
    ) -> set[str]:
        """Take what an answer at this time sold. However many were bought, a slot counts once.

        An item that is in `groups` stands for its group.
        """
        sold: set[str] = set()
        for order in self.orders:
            shared = {slot for item in order.items if (slot := groups.get(item, item)) in slots}
            if not shared or order.time < time - EARLY_SECONDS:
                continue
            if order.time > deadline:
                order.fate = "late" if order.fate == "unmatched" else order.fate
            elif shared := shared - sold:
                order.items = [item for item in order.items if groups.get(item, item) not in shared]
                order.fate, sold = "credited", sold | shared
        return sold

    def drop_credited(self) -> int:
        """Drop the orders that have nothing left to credit. Returns how many were not counted."""
        done = sum(not (order.items or order.is_counted) for order in self.orders)
        self.orders = [order for order in self.orders if order.items]
        return done

    def count_until(self, time: float) -> Counter[Fate]:
        """The fates of the orders up to this time that were not counted before."""
        due = [order for order in self.orders if order.time <= time and not order.is_counted]
        for order in due:
            order.is_counted = True
        return Counter(order.fate for order in due)

    def next_due(self) -> float | None:
        """When its next order is to be counted."""
        return min([order.time for order in self.orders if not order.is_counted], default=None)

    def newest(self) -> float:
        return max([0.0, *(order.time for order in self.orders), *self.seen.values()])


def sales_of(
    answer: Impression,
    deadline: float,
    found: Mapping[str, SessionFeedback],
    groups: Mapping[str, str],
    needs_click: bool,
) -> set[str]:
    """The slots that an answer sold, which are taken out of the feedback that was `found`."""
    own, sold = found.get(answer.session_id), set[str]()
    if not (own or answer.aliases):
        return sold
    groups, slots = groups if answer.by_group else {}, set(answer.items)
    if needs_click:
        slots &= (
            {groups.get(item, item) for item in own.clicked_in(answer.event_id)} if own else sold
        )
    for feedback in (own, *map(found.get, answer.aliases)):
        if feedback:
            sold |= feedback.credit(answer.time, deadline, slots - sold, groups)
    return sold


def observe(answers: Sequence[Impression], sold: Sequence[set[str]]) -> Observations:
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
