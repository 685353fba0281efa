"""How far each partition has been counted. It is written with the counts, in one transaction."""

from collections.abc import Collection
from math import inf
from time import monotonic, time
from typing import Any

from assort_stream.store.transaction import Transaction
from assort_stream.transport.records import KNOWN_TIMES, Record
from assort_stream.transport.topics import Topic

Marks = dict[int, tuple[int, float]]  # by partition: the next offset, and the time counted up to

_HEARTBEAT_SECONDS = 1.0


class Progress:
    """Offsets are stored under their topic's id, so those of a deleted topic are never used."""

    def __init__(self, client: Any, key: str, topic: Topic, owned: Collection[int]) -> None:
        self._key, self._topic = key, topic
        fields = [self._field(number) for number in owned]
        stored = zip(owned, client.hmget(key, fields) if owned else (), strict=True)
        self.offsets = {number: int(offset) for number, offset in stored if offset}
        self._committed_at = -inf

    def is_due(self, marks: Marks) -> bool:
        """Whether these are worth a write. While no record comes, only their times move."""
        has_moved = any(self.offsets.get(number) != at for number, (at, _) in marks.items())
        return has_moved or (bool(marks) and monotonic() - self._committed_at > _HEARTBEAT_SECONDS)

    def stage(self, transaction: Transaction, marks: Marks) -> None:
        """The transaction raises Fenced if another learner has counted these records meanwhile."""
        for number, (offset, until) in marks.items():
            transaction.fence(self._key, field := self._field(number), self.offsets.get(number))
            transaction.write("HSET", self._key, [field, offset, f"until:{number}", until])

    def committed(self, marks: Marks) -> None:
        self.offsets |= {number: offset for number, (offset, _) in marks.items()}
        self._committed_at = monotonic()

    def _field(self, number: int) -> str:
        return f"offset:{self._topic.id}:{number}"


def counted_until(client: Any, key: str, topic: Topic) -> float:
    """The time up to which all learners together have counted every partition."""
    fields = [f"until:{partition.partition}" for partition in topic.partitions]
    return min(float(until or 0) for until in client.hmget(key, fields))


def time_of(record: Record) -> float:
    """Its timestamp, or the present if that is missing or in the future."""
    now, stamp = time(), record.timestamp
    return stamp / 1000 if KNOWN_TIMES.start <= stamp < 1000 * now else now
