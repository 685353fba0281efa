"""From the feedback topic to Redis, where any learner can find it. Each order passes once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import structlog

from assort_stream.errors import BadInput
from assort_stream.learner import metrics
from assort_stream.learner.feedback.batch import FeedbackBatch, FeedbackWriter
from assort_stream.learner.progress import Progress, time_of
from assort_stream.learner.step import Context
from assort_stream.messages.base import Tally
from assort_stream.messages.feedback import Purchase, decode_feedback
from assort_stream.runtime.ignored import report_ignored
from assort_stream.store.transaction import Transaction, read_many
from assort_stream.transport.dead_letters import dead_letter
from assort_stream.transport.publisher import Publisher
from assort_stream.transport.records import Record, Unreadable
from assort_stream.transport.registry import decoder_for
from assort_stream.transport.sizes import SizeLimits

log = structlog.get_logger()


class StoreFeedback:
    """A batch is stored one turn after it was fetched, so that the catalogue is never the older."""

    def __init__(self, context: Context, writers: Sequence[FeedbackWriter]) -> None:
        settings = context.settings
        self._context, self._writers, self._decoder = context, writers, decoder_for(settings)
        self._publisher, self._limits = Publisher(settings), SizeLimits(settings)
        self._reader = context.readers.open(settings.feedback)
        self._progress: Progress | None = None
        self._waiting: FeedbackBatch | None = None

    def run(self, client: Any) -> bool:
        progress = self._progress or self._start(client)
        marks = {
            n: (at, self._reader.read_to.get(n, 0.0)) for n, at in self._reader.positions.items()
        }
        if self._waiting or progress.is_due(marks):
            transaction, batch = Transaction(), self._waiting or FeedbackBatch()
            progress.stage(transaction, marks)
            new = replace(batch, orders=self._new_orders(client, batch, transaction))
            for write in self._writers:
                write(client, self._context, new, transaction)
            if not transaction.commit(client):  # another learner got in the way
                return True
            progress.committed(marks)
            _count(batch, new)
        self._waiting = self._fetch()
        return bool(self._waiting) or self._reader.is_behind

    def close(self) -> None:
        self._reader.close()
        self._publisher.close()

    def _start(self, client: Any) -> Progress:
        share = self._context.feedback
        self._progress = Progress(client, self._context.keys.feedback, share.topic, share.owned)
        self._reader.start(dict.fromkeys(share.owned, 0) | self._progress.offsets)
        return self._progress

    def _fetch(self) -> FeedbackBatch | None:
        """Bad feedback is sent to the dead letters here, before its offset can be stored."""
        if not (records := [each for part in self._reader.poll().values() for each in part]):
            return None
        refused: list[tuple[Record, str]] = []
        ignored: Tally = Counter()
        batch = FeedbackBatch()
        for record in records:
            try:
                if type(record) is Unreadable:
                    raise BadInput(record.cause)
                batch.add(time_of(record), decode_feedback(record.value, ignored, self._decoder))
            except BadInput as error:
                refused.append((record, str(error)))
        report_ignored(ignored)
        if refused:
            self._refuse(refused)
        return batch

    def _new_orders(
        self, client: Any, batch: FeedbackBatch, transaction: Transaction
    ) -> list[tuple[float, Purchase]]:
        key = self._context.keys.orders
        orders = {pair[1].order_id: pair for pair in reversed(batch.orders)}
        known = read_many(client, key, list(orders), "ZSCORE")
        new = [pair for pair, time in zip(orders.values(), known, strict=True) if not time][::-1]
        transaction.expect(key, {order.order_id: None for _, order in new}, "ZSCORE")
        transaction.write("ZADD", key, [x for time, order in new for x in (time, order.order_id)])
        return new

    def _refuse(self, refused: list[tuple[Record, str]]) -> None:
        topic, limits = self._context.settings.dead_letters, self._limits
        if not limits.of:
            limits.refresh()
        letters = [dead_letter(topic, *each, limits.of[topic])[1:] for each in refused]
        self._publisher.send(topic, letters)
        metrics.FEEDBACK["dead_letter"].inc(len(refused))
        first, cause = refused[0]
        where = {"partition": first.partition, "offset": first.offset}
        log.warning("sent dead letters", count=len(refused), **where, cause=cause[:256])


def _count(batch: FeedbackBatch, new: FeedbackBatch) -> None:
    metrics.FEEDBACK["purchase"].inc(len(new.orders))
    metrics.FEEDBACK["repeated"].inc(len(batch.orders) - len(new.orders))
    metrics.FEEDBACK["refund"].inc(len(batch.refunds))
    metrics.FEEDBACK["seen"].inc(len(batch.seen))
    metrics.FEEDBACK["click"].inc(len(batch.clicks))
