"""An experiment's visitors: their arms from the answers, and then their orders."""

import struct
from collections import Counter
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

import msgpack
import numpy as np

from assort_stream.learner import metrics
from assort_stream.learner.answers import Tracker
from assort_stream.learner.attribution.repeats import digest_of
from assort_stream.learner.experiments.results import SALE, period_of
from assort_stream.limits import MAX_NUMBER
from assort_stream.messages.base import Fields
from assort_stream.messages.feedback import Purchase
from assort_stream.store.keys import LearnedKeys, Run
from assort_stream.store.transaction import Transaction

# A run's rows are of two kinds, both under digests. A visitor's holds their arm and the time of
# their first answer. A link leads from a session to the customer whose session it was.
_ENROLMENT = struct.Struct("<Bd")
_BOOKED_AT_ONCE = 2_000


class Arrival(NamedTuple):
    time: float
    arm: int
    visitor: bytes
    link: bytes | None


class Enroller(Tracker[Arrival]):
    field = "experiments"

    def entry_of(self, fields: Fields, time: float) -> Arrival | None:
        for each in fields["experiments"]:
            if (each["split"], each["revision"]) == (self.run.placement, self.run.revision):
                arm, session = range(len(self.run.arms)).index(each["arm"]), fields["session_id"]
                if customer := fields.get("customer_id"):
                    link = digest_of("link", session)
                    return Arrival(time, arm, digest_of("customer", customer), link)
                return Arrival(time, arm, digest_of("guest", session), None)
        return None

    def enrol(self, client: Any) -> None:
        """An answer that is repeated finds its visitor enrolled."""
        heads, rows = self.heads(inf), self.keys.rows(self.run)
        arrivals = sorted((each for some in heads.values() for each in some), key=lambda a: a.time)
        firsts = {each.visitor: each for each in reversed(arrivals)}
        transaction, marks = self.begin({number: len(some) for number, some in heads.items()})
        stored, joined = client.hmget(rows, list(firsts)) if firsts else (), Counter[str]()
        replaced, enrolments = {}, {}
        for (visitor, first), old in zip(firsts.items(), stored, strict=True):
            if old is None or first.time < _ENROLMENT.unpack(old)[1]:
                replaced[visitor], enrolments[visitor] = old, _ENROLMENT.pack(first.arm, first.time)
            if old is None:
                joined[f"{first.arm}:{period_of(first.time, self.run.since)}"] += 1
        links = {each.link: each.visitor for each in arrivals if each.link}
        transaction.expect(rows, replaced)
        transaction.write("HSET", rows, [x for pair in (enrolments | links).items() for x in pair])
        for period, count in joined.items():
            transaction.write("HINCRBY", self.keys.arrivals(self.run), [period, count])
        if transaction.commit(client):
            self.committed(marks)
            metrics.VISITORS.inc(joined.total())


def unbooked_order(order: Purchase, prices: Mapping[str, float]) -> bytes:
    """An item with no price, here or in the catalogue, earns nothing."""
    revenue = sum(
        line.quantity * (prices.get(line.id, 0.0) if line.price is None else line.price)
        for line in order.items
    )
    fields = order.order_id, order.session_id or "", order.customer_id, min(revenue, MAX_NUMBER)
    return bytes(msgpack.packb(fields))


def book_orders(client: Any, keys: LearnedKeys, runs: Sequence[Run], until: float) -> bool:
    """Add orders to their visitors' revenue. Every answer before `until` must have been enrolled.

    Returns whether there is more to do.
    """
    booked = client.hget(keys.feedback, "booked")  # tells whether another learner gets in first
    due = client.zrangebyscore(keys.unbooked, 0, until, 0, _BOOKED_AT_ONCE, withscores=True)
    if not due:
        return False
    transaction, orders = Transaction(), [(time, *msgpack.unpackb(each)[1:]) for each, time in due]
    transaction.expect(keys.feedback, {"booked": booked})
    transaction.write("HSET", keys.feedback, ["booked", int(booked or 0) + len(due)])
    transaction.write("ZREM", keys.unbooked, [member for member, _ in due])
    for run in runs:
        transaction.fence(keys.runs, run.name, run.encode())
        transaction.write("RPUSH", keys.history(run), _sales(client, keys.rows(run), orders))
    transaction.commit(client)
    return len(due) == _BOOKED_AT_ONCE


def _sales(client: Any, rows: str, orders: Sequence[tuple[float, str, str, float]]) -> list[bytes]:
    """An order belongs to its customer, else to its session's customer, else to its session."""
    linked = client.hmget(rows, [digest_of("link", session) for _, session, _, _ in orders])
    choices = [
        [digest_of("customer", customer or ""), link or b"", digest_of("guest", session)]
        for (_, session, customer, _), link in zip(orders, linked, strict=True)
    ]
    names = list({name for three in choices for name in three})
    enrolments, sales = dict(zip(names, client.hmget(rows, names), strict=True)), []
    for (time, _, _, revenue), three in zip(orders, choices, strict=True):
        for visitor in filter(enrolments.get, three):
            arm, first = _ENROLMENT.unpack(enrolments[visitor])
            if first <= time:
                sale = int.from_bytes(visitor), arm, time, revenue
                sales.append(np.array(sale, SALE).tobytes())
                break
    return sales
