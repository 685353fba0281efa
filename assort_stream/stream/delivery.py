"""Events in, records out, offsets committed: the two delivery guarantees.

There is one way to recover. On any fault the channel is closed, and a new one starts from the
committed offsets. A batch that was not committed is then simply read again.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self

import structlog
from kafka import KafkaProducer, OffsetAndMetadata, TopicPartition
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.errors import KafkaError, MessageSizeTooLargeError, RecordListTooLargeError

from assort_stream.stream import connect
from assort_stream.stream.letters import Outgoing
from assort_stream.stream.settings import Settings
from assort_stream.stream.topics import Record

log = structlog.get_logger()

Batch = dict[TopicPartition, list[Record]]
Offsets = dict[TopicPartition, OffsetAndMetadata]

_POLL_MS = 200
_CLOSE_SECONDS = 3


class Channel:
    """At least once: offsets are committed only after the broker has acknowledged every record."""

    _resends_all = False

    def __init__(self, settings: Settings, producer_id: str) -> None:
        self._settings, self._producer_id = settings, producer_id
        self._delivered: Offsets = {}
        self._producer = self._open_producer()
        try:
            self._consumer = connect.consumer(
                settings,
                group_id=settings.group,
                group_instance_id=settings.instance_id,
                partition_assignment_strategy=(CooperativeStickyAssignor,),
                max_poll_records=settings.batch_size,
            )
        except BaseException:
            self._close_producer()
            raise
        self._consumer.subscribe([settings.sessions])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(KafkaError):
            connect.within(_CLOSE_SECONDS, self._finish)
        self._close_producer()
        with suppress(KafkaError):
            connect.within(_CLOSE_SECONDS, lambda: self._consumer.close(False, 2_000))

    def poll(self) -> Batch:
        batch: Batch = self._consumer.poll(_POLL_MS)
        if not batch:
            self._delivered = {}
        return batch

    def rewind(self, batch: Batch) -> None:
        """Have the next poll return this batch again."""
        for partition in batch.keys() & self._consumer.assignment():
            self._consumer.seek(partition, batch[partition][0].offset)

    def lag(self) -> int:
        total = 0
        for partition in self._consumer.assignment():
            with suppress(KafkaError, KeyError):  # a rebalance can take it away meanwhile
                end = self._consumer.highwater(partition)
                total += max(end - (self._consumer.position(partition, 0) or 0), 0) if end else 0
        return total

    def deliver(
        self, batch: Batch, letters: list[Outgoing], smaller: Callable[[Outgoing], Outgoing | None]
    ) -> None:
        """Send, wait, commit. A record that is too large is replaced in `letters`.

        Raises KafkaError if the batch may not have been committed.
        """
        offsets = {p: OffsetAndMetadata(rs[-1].offset + 1, "", -1) for p, rs in batch.items()}
        pending: Sequence[int] = range(len(letters))
        while too_large := self._send(letters, pending):
            for number in too_large:
                if not (replacement := smaller(letters[number])):
                    raise MessageSizeTooLargeError(f"{letters[number].topic} takes no dead letter")
                letters[number] = replacement
            # A failed send leaves the producer's sequence numbers, or its transaction, broken.
            self._close_producer()
            self._producer = self._open_producer()
            pending = pending if self._resends_all else too_large
        self._commit(offsets)

    def _open_producer(self) -> KafkaProducer:
        return connect.producer(self._settings)

    def _close_producer(self) -> None:
        with suppress(KafkaError):
            self._producer.close(timeout=0)

    def _send(self, letters: list[Outgoing], pending: Sequence[int]) -> list[int]:
        """Returns the numbers of the records that were too large."""
        too_large, futures, send = [], [], self._producer.send
        for number in pending:
            topic, key, value, headers, _, _ = letters[number]
            try:
                futures.append((number, send(topic, value, key, headers)))
            except MessageSizeTooLargeError:
                too_large.append(number)
        self._producer.flush(connect.DELIVERY_SECONDS + 1)
        failure = None
        for number, future in futures:  # flush() only logs what failed
            if not future.succeeded():
                try:
                    future.get(timeout=1)
                except (MessageSizeTooLargeError, RecordListTooLargeError):
                    too_large.append(number)
                except KafkaError as error:
                    failure = error
        if failure and not (too_large and self._resends_all):
            raise failure
        return too_large

    def _commit(self, offsets: Offsets) -> None:
        self._delivered.update(offsets)
        self._consumer.commit_async(offsets, _note_failed_commit)

    def _finish(self) -> None:
        owned = self._delivered.keys() & self._consumer.assignment()
        self._consumer.commit({p: self._delivered[p] for p in owned}, 2_000)


class TransactionalChannel(Channel):
    """Exactly once: results, dead letters and offsets go in one transaction."""

    _resends_all = True  # the new producer aborts what the old one had sent

    def poll(self) -> Batch:
        batch = super().poll()
        # Taken now, so that the broker refuses the offsets if the group has moved on since.
        self._membership = self._consumer.group_metadata()
        return batch

    def _open_producer(self) -> KafkaProducer:
        producer = connect.producer(self._settings, transactional_id=self._producer_id)
        try:
            producer.init_transactions()
        except KafkaError:
            producer.close(timeout=0)
            raise
        return producer

    def _send(self, letters: list[Outgoing], pending: Sequence[int]) -> list[int]:
        self._producer.begin_transaction()
        return super()._send(letters, pending)

    def _commit(self, offsets: Offsets) -> None:
        def commit() -> None:
            self._producer.send_offsets_to_transaction(offsets, self._membership)
            self._producer.commit_transaction()

        connect.within(connect.DELIVERY_SECONDS, commit)


def open_channel(settings: Settings, producer_id: str) -> Channel:
    kind = TransactionalChannel if settings.delivery == "exactly-once" else Channel
    return kind(settings, producer_id)


def _note_failed_commit(_offsets: Offsets, response: Any) -> None:
    if isinstance(response, Exception):
        log.warning("a commit failed; some events may repeat", cause=connect.one_line(response))
