"""Feedback by session, which waits in Redis for the answers that it belongs to."""

from collections.abc import Iterable
from time import time
from typing import Any

from assort_stream.learner.attribution.credit import (
    EARLY_SECONDS,
    OpenOrder,
    SessionFeedback,
    aliases_of,
)
from assort_stream.learner.feedback.batch import FeedbackBatch
from assort_stream.learner.progress import counted_until
from assort_stream.learner.step import Context
from assort_stream.store.guests import guests_among
from assort_stream.store.keys import LearnedKeys
from assort_stream.store.transaction import Transaction, Value, read_many

_GRACE_SECONDS = 300.0  # for which feedback outlasts its use, in case an answer is published late


class SessionEdits:
    """Some sessions' feedback, read in one trip. Change `found`, and then stage it."""

    def __init__(self, client: Any, keys: LearnedKeys, sessions: Iterable[str]) -> None:
        self._keys, names = keys, list(set(sessions))
        values = read_many(client, keys.sessions, names)
        self._read = {name: value for name, value in zip(names, values, strict=True) if value}
        self.found = {name: SessionFeedback.decode(value) for name, value in self._read.items()}

    def of(self, session: str) -> SessionFeedback:
        return self.found.get(session) or self.found.setdefault(session, SessionFeedback())

    def stage(self, transaction: Transaction) -> None:
        """Write what has changed, on condition that no other learner has changed it too."""
        expected: dict[str, bytes | None] = {}
        values: list[Value] = []
        dues: list[Value] = []
        gone: list[Value] = []
        expiry = time() + _GRACE_SECONDS
        for name in self._read.keys() | self.found.keys():
            feedback, before = self.found.get(name), self._read.get(name)
            value = feedback.encode() if feedback and (feedback.orders or feedback.seen) else None
            if value == before:
                continue
            expected[name] = before
            if feedback and value:
                values += name, value
                dues += feedback.next_due() or expiry, name
            else:
                gone.append(name)
        keys = self._keys
        transaction.expect(keys.sessions, expected)
        transaction.write("HSET", keys.sessions, values)
        transaction.write("ZADD", keys.expiry, dues)
        transaction.write("HDEL", keys.sessions, gone)
        transaction.write("ZREM", keys.expiry, gone)


def settled_until(client: Any, context: Context) -> float:
    """The time up to which the answers of every learning placement are settled."""
    keys, topic = context.keys, context.answers.topic
    runs = context.runs.learning
    return min(
        [time(), *(max(counted_until(client, keys.state(r.run), topic), r.since) for r in runs)]
    )


def file_by_session(
    client: Any, context: Context, batch: FeedbackBatch, transaction: Transaction
) -> None:
    """Keep as much of the batch as some learning placement will look for."""
    rules = [each.learn for each in context.runs.learning]
    seen = batch.seen if any(learn.only_seen for learn in rules) else []
    clicks = batch.clicks if any(r.only_seen or r.credit == "clicked" for r in rules) else []
    if not (rules and (batch.orders or seen or clicks)):
        return
    homeless = (order.customer_id for _, order in batch.orders if not order.session_id)
    guests, orders = guests_among(client, context.settings, homeless), []
    late_before = settled_until(client, context) - EARLY_SECONDS
    for at, order in batch.orders:
        customer = None if order.customer_id in guests else order.customer_id
        if name := order.session_id or next(iter(aliases_of(order.visitor_id, customer)), None):
            items = list({line.id: None for line in order.goods})
            orders.append((name, OpenOrder(at, items, "late" if at < late_before else "unmatched")))
    sessions = [*(name for name, _ in orders), *(each.session_id for _, each in seen)]
    sessions += [each.session_id for _, each in clicks]
    edits = SessionEdits(client, context.keys, sessions)
    for name, filed in orders:
        edits.of(name).orders.append(filed)
    for at, view in seen:
        edits.of(view.session_id).seen[view.event_id] = at
    for at, click in clicks:
        edits.of(click.session_id).add_click(click.event_id, click.item, at)
    edits.stage(transaction)
