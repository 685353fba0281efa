"""Reducing ended experiments to their results, and taking over what a learner of 0.2 left."""

from math import inf
from time import monotonic, time
from typing import Any

import msgpack

from assort_stream.learner.experiments.books import results_of
from assort_stream.learner.experiments.ledger import LedgerOrder, stage_entries
from assort_stream.learner.progress import counted_until
from assort_stream.learner.step import Context
from assort_stream.store.experiments import Experiment, archive, read_archive
from assort_stream.store.transaction import Transaction

OPEN_SECONDS = 30 * 24 * 3600  # for which an ended experiment still takes refunds
MOST_OPEN, MOST_ARCHIVED = 3, 100  # ended experiments; the oldest give way
_EVERY_SECONDS = 2.0
_AT_ONCE = 2_000


class ArchiveExperiments:
    def __init__(self, context: Context) -> None:
        self._context, self._keys, self._due_at = context, context.keys, -inf

    def run(self, client: Any) -> bool:
        if not self._context.is_leader or monotonic() < self._due_at:
            return False
        self._due_at = monotonic() + _EVERY_SECONDS
        ended = [each for each in self._context.runs.experiments if each.until < inf]
        if ended and (len(ended) > MOST_OPEN or ended[0].until < time() - OPEN_SECONDS):
            self._archive(client, ended[0])
        if has_more := self._enter_unbooked(client):
            self._due_at = -inf
        return has_more

    def close(self) -> None:
        pass

    def _archive(self, client: Any, ended: Experiment) -> None:
        keys, context = self._keys, self._context
        read_to = min(
            counted_until(client, keys.state(ended.run), context.answers.topic),
            counted_until(client, keys.feedback, context.feedback.topic),
        )
        if read_to > ended.until:
            archive(client, keys, ended, results_of(client, keys, ended))
            for oldest, _ in read_archive(client, keys)[:-MOST_ARCHIVED]:
                client.hdel(keys.archive, oldest.run.token)

    def _enter_unbooked(self, client: Any) -> bool:
        """A learner of 0.2 queues orders for its leader, and may still be running beside this."""
        keys = self._keys
        if not client.exists(keys.unbooked):
            return False
        booked = client.hget(keys.feedback, "booked")  # tells whether another gets in first
        due, orders = client.zrange(keys.unbooked, 0, _AT_ONCE - 1, withscores=True), []
        for member, at in due:
            name, session, customer, total = msgpack.unpackb(member)
            orders.append(LedgerOrder(at, name, total, None, customer, session))
        transaction = Transaction(frees=True)
        transaction.expect(keys.feedback, {"booked": booked})
        transaction.write("HSET", keys.feedback, ["booked", int(booked or 0) + len(due)])
        transaction.write("ZREM", keys.unbooked, [member for member, _ in due])
        stage_entries(client, self._context, transaction, orders)
        transaction.commit(client)
        return len(due) == _AT_ONCE
