"""Feedback by session, which waits in Redis for the answers that it belongs to."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from assort_stream.learner import metrics
from assort_stream.learning.attribution import Fate, SessionFeedback
from assort_stream.models.learned_keys import LearnedKeys
from assort_stream.models.transaction import Transaction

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
        keys = self._keys
        for name in self._read.keys() | self.found.keys():
            feedback = self.found.get(name)
            if (value := feedback.encode() if feedback else None) == self._read.get(name):
                continue
            transaction.expect(keys.sessions, name, self._read.get(name))
            if feedback and value:
                transaction.write("HSET", keys.sessions, [name, value])
                transaction.write("ZADD", keys.expiry, [feedback.next_due(), name])
            else:
                transaction.write("HDEL", keys.sessions, [name])
                transaction.write("ZREM", keys.expiry, [name])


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
    for name in set(due) - edits.found.keys():  # Redis has evicted it, or someone has deleted it
        transaction.expect(keys.sessions, name, None)
        transaction.write("ZREM", keys.expiry, [name])
    for name, feedback in list(edits.found.items()):
        fates += feedback.count_until(until)
        if feedback.next_due() <= until:
            del edits.found[name]
    edits.stage(transaction)
    if transaction.commit(client):
        for fate, count in fates.items():
            metrics.ORDERS[fate].inc(count)
    return len(due) == _EXPIRED_AT_ONCE
