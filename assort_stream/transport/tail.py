"""Following one topic from chosen offsets, outside any group."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import inf

from kafka import KafkaAdminClient
from kafka.errors import LogTruncationError, OffsetOutOfRangeError

from assort_stream.errors import Unavailable
from assort_stream.settings import Connection
from assort_stream.transport import connect, topics
from assort_stream.transport.clients import Consumer
from assort_stream.transport.records import Record

_POLL_MS = 100
_RECORDS_PER_POLL = 2_000
_ASSUMED_TOMBSTONE_SECONDS = 3_600.0  # well short of Kafka's default, which is a day


class OffsetGone(Unavailable):
    """The topic no longer holds the next offset."""


class Tail:
    """Offsets are by partition number. No call blocks for longer than the connect timeout."""

    def __init__(
        self, admin: KafkaAdminClient, consumer: Consumer, name: str, timeout: float
    ) -> None:
        self._admin, self._consumer, self._name, self._timeout = admin, consumer, name, timeout
        self._topic = topics.describe(admin, name, timeout)
        self.topic_id, self._partitions = self._topic.id, self._topic.partitions
        consumer.assign(self._partitions)

    def tombstone_seconds(self) -> float:
        """For how long a tombstone is sure to be there for a reader that comes late."""
        stated = topics.setting(self._admin, self._name, "delete.retention.ms", self._timeout)
        if stated is None:
            return _ASSUMED_TOMBSTONE_SECONDS
        return inf if stated < 0 else stated / 1000  # Redpanda says -1 for unlimited

    def is_unchanged(self) -> bool:
        """False once the topic has been recreated, or has gained a partition."""
        return topics.describe(self._admin, self._name, self._timeout) == self._topic

    def starts(self) -> dict[int, int]:
        found = self._consumer.beginning_offsets(self._partitions, 1000 * self._timeout)
        return {p.partition: offset for p, offset in found.items()}

    def ends(self) -> dict[int, int]:
        found = self._consumer.end_offsets(self._partitions, 1000 * self._timeout)
        return {p.partition: offset for p, offset in found.items()}

    def positions(self) -> dict[int, int]:
        position, timeout_ms = self._consumer.position, 1000 * self._timeout
        found = {p.partition: position(p, timeout_ms) for p in self._partitions}
        if None in found.values():
            raise Unavailable(f"the position in {self._name} is not known")
        return found

    def seek(self, offsets: Mapping[int, int]) -> None:
        for partition in self._partitions:
            self._consumer.seek(partition, offsets[partition.partition])

    def poll(self) -> list[Record]:
        batch = self._consumer.wait_for_records(_POLL_MS, _RECORDS_PER_POLL)
        return [record for records in batch.values() for record in records]


@contextmanager
def open_tail(settings: Connection, name: str) -> Iterator[Tail]:
    """A fault of Kafka's leaves the `with` block as Unavailable or OffsetGone."""
    with (
        connect.kafka_faults(f"read {name}"),
        connect.admin(settings) as admin,
        connect.consumer(settings, auto_offset_reset="none") as consumer,
    ):
        try:
            yield Tail(admin, consumer, name, settings.connect_timeout)
        except (OffsetOutOfRangeError, LogTruncationError):
            raise OffsetGone(f"{name} no longer holds the next offset") from None
