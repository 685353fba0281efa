"""How far each partition of the dead letters has been replayed.

A mark is kept twice. A compacted topic keeps it for good. A group's offsets, which the broker
forgets after `offsets.retention.minutes`, are what release 0.1 reads and writes, and all that is
left to a user who may not use that topic.
"""

from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from typing import Self

from kafka import OffsetAndMetadata, TopicPartition, errors

from assort_stream.settings import Connection
from assort_stream.transport import connect, topics
from assort_stream.transport.creation import Blueprint, create_topic
from assort_stream.transport.inspection import Inspector
from assort_stream.transport.publisher import Publisher, Raw


class ReplayMarks:
    """`offsets` has, by partition, the first offset that has not been replayed."""

    def __init__(self, settings: Connection) -> None:
        self._settings, self.topic = settings, f"{settings.prefix}.replays"
        self.is_durable = True  # until a save finds otherwise
        with ExitStack() as stack, connect.kafka_faults("read what was replayed"):
            self._inspector = stack.enter_context(closing(Inspector(settings)))
            self._group = stack.enter_context(connect.consumer(settings, group_id=self.topic))
            self._publisher = stack.enter_context(closing(Publisher(settings)))
            timeout = settings.connect_timeout
            letters = topics.describe(self._inspector.admin, settings.dead_letters, timeout)
            # With the id in the key, a topic that is made anew starts with no marks.
            self._keys = {
                p.partition: f"{p.topic}:{letters.id or ''}:{p.partition}".encode()
                for p in letters.partitions
            }
            self._in_topic = self._read_topic()
            self.offsets = {
                p.partition: max(
                    self._group.committed(p, timeout_ms=15_000) or 0,
                    self._in_topic.get(p.partition, 0),
                )
                for p in letters.partitions
            }
            self._closing = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def save(self, moved: Mapping[int, int]) -> None:
        """Also copies to the topic any mark that only the group has."""
        self.offsets |= moved
        with connect.kafka_faults("note what was replayed"):
            if moved:
                name = self._settings.dead_letters
                self._group.commit(
                    {TopicPartition(name, p): OffsetAndMetadata(at) for p, at in moved.items()}
                )
            news: list[Raw] = [
                (self._keys[p], b"%d" % offset, [])
                for p, offset in self.offsets.items()
                if offset > self._in_topic.get(p, 0) and p in self._keys
            ]
            if news and self.is_durable:
                self.is_durable = self._provide_topic()
                if self.is_durable:
                    self._publisher.send(self.topic, news)
                    self._in_topic = dict(self.offsets)

    def _read_topic(self) -> dict[int, int]:
        topic, latest = self._inspector.topic(self.topic), {}
        if topic.partitions and not topic.forbids("READ"):
            for record in topics.read_all(self._settings, self.topic):
                with suppress(ValueError):  # not a mark
                    latest[record.key] = int(record.value or 0)
        return {p: latest[key] for p, key in self._keys.items() if key in latest}

    def _provide_topic(self) -> bool:
        """Whether the topic is there to be used, once it has been created if it was missing."""
        topic = self._inspector.topic(self.topic)
        if not topic.partitions and not topic.forbids("DESCRIBE"):
            like = self._inspector.topic(self._settings.dead_letters).partitions[0]
            wanted = Blueprint(self.topic, 1, len(like.replicas), {"cleanup.policy": "compact"}, {})
            admin, timeout = self._inspector.admin, self._settings.connect_timeout
            try:
                create_topic(admin, wanted, timeout)
            except errors.BrokerResponseError:
                return False
            admin.wait_for_topics([self.topic], 1000 * timeout)
            topic = self._inspector.topic(self.topic)
        return not (topic.forbids("READ") or topic.forbids("WRITE"))
