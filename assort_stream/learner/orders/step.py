"""The learner's step that follows orders. It does nothing until a placement asks for it."""

from contextlib import suppress
from math import inf
from time import monotonic
from typing import Any

from assort_stream.errors import BadInput
from assort_stream.learner.orders.batch import OrderBatch, forget_the_oldest
from assort_stream.learner.progress import Progress, time_of
from assort_stream.learner.step import Context
from assort_stream.messages.feedback import decode_feedback
from assort_stream.store.orders import OrderKeys
from assort_stream.store.transaction import Fenced, Transaction
from assort_stream.transport.readers import PartitionReader
from assort_stream.transport.records import Unreadable
from assort_stream.transport.registry import decoder_for

_CHECK_SECONDS = 5.0


class FollowOrders:
    """It has offsets of its own, so when it is first needed it reads all that the topic holds."""

    def __init__(self, context: Context) -> None:
        self._context, self._keys = context, OrderKeys(context.settings.prefix)
        self._decode = decoder_for(context.settings)
        self._reader: PartitionReader | None = None
        self._batch: OrderBatch | None = None  # read from Kafka, and not yet in Redis
        self._checked_at = -inf

    def run(self, client: Any) -> bool:
        if not any(each.reads_orders for each in self._context.definitions.placements.values()):
            return False
        reader = self._reader or self._start(client)
        if monotonic() - self._checked_at > _CHECK_SECONDS:
            self._checked_at = monotonic()
            self._check(client)
        self._batch = self._batch or self._fetch(reader)
        if self._batch:
            transaction = Transaction()
            marks = {number: (offset, 0.0) for number, offset in reader.positions.items()}
            self._progress.stage(transaction, marks)
            if not self._batch.store(client, transaction):
                return True  # another learner wrote first, so the batch is worked out again
            self._progress.committed(marks)
            self._batch = None
        return reader.is_behind

    def close(self) -> None:
        if self._reader:
            self._reader.close()

    def _start(self, client: Any) -> PartitionReader:
        context, feedback = self._context, self._context.feedback
        self._progress = Progress(client, self._keys.state, feedback.topic, feedback.owned)
        self._reader = context.readers.open(context.settings.feedback)
        self._reader.start(dict.fromkeys(feedback.owned, 0) | self._progress.offsets)
        return self._reader

    def _check(self, client: Any) -> None:
        """Raises Fenced if Redis has lost its data, which a quiet shop would else learn late."""
        context, feedback = self._context, self._context.feedback
        stored = Progress(client, self._keys.state, feedback.topic, feedback.owned)
        if stored.offsets != self._progress.offsets:
            raise Fenced
        if context.is_leader:
            forget_the_oldest(client, self._keys)

    def _fetch(self, reader: PartitionReader) -> OrderBatch | None:
        """Bad feedback is passed over here, since another step sends it to the dead letters."""
        records = [record for some in reader.poll().values() for record in some]
        if not records:
            return None
        batch = OrderBatch(self._context.settings, self._keys)
        for record in records:
            if type(record) is not Unreadable:
                with suppress(BadInput):
                    batch.add(decode_feedback(record.value, None, self._decode), time_of(record))
        return batch
