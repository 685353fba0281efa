"""Feedback by session, which waits in Redis for the answers that it belongs to."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from assort_stream.learner import metrics
from assort_stream.learner.attribution.credit import Fate, SessionFeedback
from assort_stream.store.keys import LearnedKeys
from assort_stream.store.transaction import Transaction, Value

_ORDER_MEMORY_SECONDS = 7 * 24 * 3600  # for how long a repeated order is recognised
_EXPIRED_AT_ONCE = 2_000


class SessionEdits:
    """Some sessions' feedback, read in one trip. Change `found`, and then stage it."""

    def __init__(self, client: Any, keys: LearnedKeys, sessions: Iterable[str]) -> None:
        self._keys, names = keys, list(set(sessions))
        values = client.hmget(keys.sessions, names) if names else ()
        self._read = {name: value for name, value in zip(names, values, strict=True) if value}
        self.found = {name: SessionFeedback.decode(value) for name, value in self._read.items()}

    def stage(self, transaction: Transaction) -> None:
        """Write what has changed, on condition that no other learner has changed it too."""
        expected: dict[str, bytes | None] = {}
        values: list[Value] = []
        dues: list[Value] = []
        gone: list[Value] = []
        for name in self._read.keys() | self.found.keys():
            feedback, before = self.found.get(name), self._read.get(name)
            if (value := feedback.encode() if feedback else None) == before:
                continue
            expected[name] = before
            if feedback and value:
                values += name, value
                dues += feedback.next_due(), name
            else:
                gone.append(name)
        keys = self._keys
        transaction.expect(keys.sessions, expected)
        transaction.write("HSET", keys.sessions, values)
        transaction.write("ZADD", keys.expiry, dues)
        transaction.write("HDEL", keys.sessions, gone)
        transaction.write("ZREM", keys.expiry, gone)


def expire(client: Any, keys: LearnedKeys, until: float) -> bool:
    """Count the fates of orders, and drop the feedback that no answer after `until` can need.

    Returns whether there is more to do.
    """
    client.zremrangebyscore(keys.orders, "-inf", until - _ORDER_MEMORY_SECONDS)
    due = [
        name.decode() for name in client.zrangebyscore(keys.expiry, 0, until, 0, _EXPIRED_AT_ONCE)
    ]
    if not due:
        return False
    edits, transaction, fates = SessionEdits(client, keys, due), Transaction(), Counter[Fate]()
    lost = list(set(due) - edits.found.keys())  # Redis has evicted them, or someone deleted them
    transaction.expect(keys.sessions, dict.fromkeys(lost))
    transaction.write("ZREM", keys.expiry, lost)
    for name, feedback in list(edits.found.items()):
        fates += feedback.count_until(until)
        if feedback.next_due() <= until:
            del edits.found[name]
    edits.stage(transaction)
    if transaction.commit(client):
        for fate, count in fates.items():
            metrics.ORDERS[fate].inc(count)
    return len(due) == _EXPIRED_AT_ONCE
