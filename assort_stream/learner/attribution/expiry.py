"""Dropping the feedback and the order ids that are no longer needed, even from a full Redis."""

from collections import Counter
from math import inf
from time import monotonic
from typing import Any

from assort_stream.learner import metrics
from assort_stream.learner.attribution.credit import Fate
from assort_stream.learner.attribution.sessions import SessionEdits, settled_until
from assort_stream.learner.step import Context
from assort_stream.store.transaction import Transaction

_ORDER_MEMORY_SECONDS = 7 * 24 * 3600  # for how long a repeated order is recognised
_EVERY_SECONDS = 1.0
_AT_ONCE = 2_000


class ExpireFeedback:
    def __init__(self, context: Context) -> None:
        self._context, self._keys, self._due_at = context, context.keys, -inf

    def run(self, client: Any) -> bool:
        if not self._context.is_leader or monotonic() < self._due_at:
            return False
        keys, most = self._keys, self._context.settings.learner_max_entries
        until, pipeline = settled_until(client, self._context), client.pipeline(transaction=False)
        pipeline.zremrangebyscore(keys.orders, "-inf", until - _ORDER_MEMORY_SECONDS)
        pipeline.zremrangebyrank(keys.orders, 0, -most - 1)
        pipeline.zcard(keys.expiry)
        pipeline.zrangebyscore(keys.expiry, 0, until, 0, _AT_ONCE)
        *_, sessions, due = pipeline.execute()
        if is_crowded := not due and sessions > most:
            due = client.zrange(keys.expiry, 0, min(sessions - most, _AT_ONCE) - 1)
        if due:
            self._expire(client, [name.decode() for name in due], inf if is_crowded else until)
        has_more = len(due) == _AT_ONCE
        self._due_at = monotonic() + (0 if has_more else _EVERY_SECONDS)
        return has_more

    def close(self) -> None:
        pass

    def _expire(self, client: Any, due: list[str], until: float) -> None:
        """A session comes due once to have its orders' fates counted, and again to be dropped."""
        keys, transaction, fates = self._keys, Transaction(frees=True), Counter[Fate]()
        edits, before = SessionEdits(client, keys, due), client.hget(keys.feedback, "expired")
        lost = list(
            set(due) - edits.found.keys()
        )  # Redis has evicted them, or someone deleted them
        transaction.expect(keys.sessions, dict.fromkeys(lost))
        transaction.write("ZREM", keys.expiry, lost)
        expired = float(before or 0)
        for name, feedback in list(edits.found.items()):
            is_spent = feedback.next_due() is None
            fates += feedback.count_until(until)
            if is_spent or until == inf:
                expired = max(expired, edits.found.pop(name).newest())
        edits.stage(transaction)
        transaction.expect(keys.feedback, {"expired": before})
        transaction.write("HSET", keys.feedback, ["expired", expired])
        if transaction.commit(client):
            metrics.GIVEN_UP["session"].inc(len(due) if until == inf else 0)
            for fate, count in fates.items():
                metrics.ORDERS[fate].inc(count)
