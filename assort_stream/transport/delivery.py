"""Events in, records out, offsets committed: the two delivery guarantees.

There is one way to recover. On any fault the channel is closed, and a new one starts from the
committed offsets. A batch that was not committed is then simply read again.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self
from uuid import uuid4

import structlog
from kafka import OffsetAndMetadata, TopicPartition
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.errors import FencedInstanceIdError, KafkaError, RebalanceInProgressError
from kafka.structs import MemberState

from assort_stream.errors import BadInput, Unavailable, one_line
from assort_stream.settings import Settings
from assort_stream.transport import connect
from assort_stream.transport.bulk import send_all
from assort_stream.transport.topics import Outgoing, Record

log = structlog.get_logger()

Batch = dict[TopicPartition, list[Record]]
Positions = dict[TopicPartition, int]
Offsets = dict[TopicPartition, OffsetAndMetadata]

_POLL_MS = 200
_CLOSE_SECONDS = 3
_LAST_COMMIT_TRIES = 10


class Channel:
    """At least once: offsets are committed only after the broker has acknowledged every record."""

    def __init__(self, settings: Settings, **producer_options: Any) -> None:
        self._uncommitted: Offsets = {}
        self._commit_failed = False
        with ExitStack() as stack:
            self._producer = connect.producer(settings, **producer_options)
            stack.callback(self._producer.close, 0)
            if "transactional_id" in producer_options:
                self._producer.init_transactions()  # aborts what an earlier channel left open
            self._consumer = connect.consumer(
                settings,
                group_id=settings.group,
                group_instance_id=settings.instance_id,
                partition_assignment_strategy=(CooperativeStickyAssignor,),
                max_poll_records=settings.batch_size,
            )
            stack.callback(_quietly, self._consumer.close, False, 2_000)
            stack.callback(_quietly, self._commit_for_sure)
            self._consumer.subscribe([settings.sessions])
            # Without fresh metadata in hand, the first assignment is empty and is made again.
            connect.call_with_timeout(settings.connect_timeout, self._consumer.topics)
            self._closing = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def poll(self) -> Batch:
        batch = self._poll()
        if not batch and self._commit_failed:  # no later batch may come to make up for it
            self._commit_failed = False
            self._consumer.commit_async(self._still_ours(), self._note_commit)
        return batch

    def rewind(self, batch: Batch) -> None:
        """Have the next poll return this batch again, even from a partition that is paused."""
        for partition in batch.keys() & self._consumer.assignment():
            self._consumer.seek(partition, batch[partition][0].offset)
            self._consumer.resume(partition)

    def pause(self, partition: TopicPartition, offset: int) -> None:
        """Go back to this offset of a partition that was just polled, and wait for a rewind."""
        self._consumer.seek(partition, offset)
        self._consumer.pause(partition)

    def is_paused(self, partition: TopicPartition) -> bool:
        return partition in self._consumer.paused()

    def settled(self) -> Positions | None:
        """Its partitions, each with an offset below which nothing waits. None outside the group.

        Call it between batches.
        """
        consumer = self._consumer
        if consumer.group_metadata().state != MemberState.STABLE:
            return None
        if consumer._coordinator.coordinator_id is None:
            return None
        return {
            p: 0 if p in self._uncommitted else self._position(p) for p in consumer.assignment()
        }

    def has_recovered(self, owed: Positions) -> bool:
        """Whether it can read its partitions, and has reached these offsets in them."""
        if (partitions := self.settled()) is None:
            return False
        states = self._consumer._subscription.assignment
        ends = {p: states[p].highwater if p in states else None for p in partitions}
        return all(
            end is not None and self._position(p) >= min(owed.get(p, 0), end)
            for p, end in ends.items()
        )

    def deliver(self, batch: Batch, outputs: list[Outgoing]) -> None:
        """Raises KafkaError if the batch may not have been committed."""
        self._send(outputs)
        self._uncommitted.update(offsets := _offsets_after(batch))
        self._consumer.commit_async(offsets, self._note_commit)

    def _position(self, partition: TopicPartition) -> int:
        state = self._consumer._subscription.assignment.get(partition)  # position() may block
        return int(state.position.offset) if state and state.position else 0

    def _poll(self) -> Batch:
        # kafka-python forgets a rebalance that new partitions began, if it outlasts one poll. The
        # member would read on for ever, with no heartbeats and no commits.
        if self._consumer.group_metadata().state == MemberState.REBALANCING:
            self._consumer._coordinator.request_rejoin()
        batch: Batch = self._consumer.wait_for_records(_POLL_MS)
        return batch

    def _send(self, outputs: list[Outgoing]) -> None:
        connect.acknowledged(self._producer, send_all(self._producer, outputs))

    def _note_commit(self, offsets: Offsets, response: Any) -> None:
        if isinstance(response, Exception):
            self._commit_failed = True
            log.warning("a commit failed; some events may repeat", cause=one_line(response))
        else:
            self._uncommitted = dict(self._uncommitted.items() - offsets.items())

    def _still_ours(self) -> Offsets:
        owned = self._consumer.assignment()
        self._uncommitted = {p: mark for p, mark in self._uncommitted.items() if p in owned}
        return dict(self._uncommitted)

    def _commit_for_sure(self) -> None:
        for _ in range(_LAST_COMMIT_TRIES):
            try:
                self._consumer.commit(self._still_ours(), 2_000)
                return
            except RebalanceInProgressError:
                self._poll()  # finishes the rebalance; its records are not served


class TransactionalChannel(Channel):
    """Exactly once: results, dead letters and offsets go in one transaction."""

    def poll(self) -> Batch:
        batch = super().poll()
        # Taken now, so that the broker refuses the offsets if the group has moved on since.
        self._membership = self._consumer.group_metadata()
        return batch

    def deliver(self, batch: Batch, outputs: list[Outgoing]) -> None:
        self._producer.begin_transaction()
        self._send(outputs)
        self._producer.send_offsets_to_transaction(_offsets_after(batch), self._membership)
        self._producer.commit_transaction()


def transactional_id(settings: Settings) -> str:
    """A worker's. Without an instance id, each call gives a new one."""
    return f"{settings.group}.{settings.instance_id or uuid4().hex}"


@contextmanager
def open_channel(settings: Settings, producer_id: str, size_limit: int) -> Iterator[Channel]:
    """A fault of Kafka's leaves the `with` block as Unavailable, or as BadInput if it will last."""
    # A topic's limit applies to the producer's batches too.
    options: dict[str, Any] = {}
    if size_limit < 2 * connect.BATCH_BYTES:
        options["batch_size"] = size_limit // 2
    kind = Channel
    if settings.delivery == "exactly-once":
        kind, options["transactional_id"] = TransactionalChannel, producer_id
    try:
        with kind(settings, **options) as channel:
            yield channel
    except FencedInstanceIdError:
        raise BadInput("another worker has the same ASSORT_INSTANCE_ID") from None
    except KafkaError as error:
        raise Unavailable(one_line(error)) from None


def _offsets_after(batch: Batch) -> Offsets:
    return {p: OffsetAndMetadata(records[-1].offset + 1, "", -1) for p, records in batch.items()}


def _quietly(close: Any, *arguments: object) -> None:
    with suppress(KafkaError):
        connect.call_with_timeout(_CLOSE_SECONDS, close, *arguments)
