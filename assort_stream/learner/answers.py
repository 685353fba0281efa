"""Reading the answers. Kafka is the buffer: a lane reads one window behind the present.

Placements with the same window share a lane, so that a long window holds up no short one.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Sequence
from itertools import islice, takewhile
from typing import Any, Generic, TypeVar

from assort_stream.errors import BadInput
from assort_stream.learner import metrics
from assort_stream.learner.definitions import Definition
from assort_stream.learner.progress import Marks, Progress, time_of
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.messages.base import Fields
from assort_stream.store.keys import LearnedKeys, Run
from assort_stream.store.transaction import Transaction
from assort_stream.transport.readers import PartitionReader
from assort_stream.transport.topics import Topic

_Entry = TypeVar("_Entry")

_MOST_WAITING = 1_000  # answers of one run and partition, beyond which it is not fetched
_BUSY = 200
_AT_ONCE = 3_000  # answers in one transaction, which keeps Redis from workers while it runs


class Tracker(ABC, Generic[_Entry]):
    """One run's answers that were fetched but are not counted yet. Subclasses count them."""

    field: str  # of the answers that concern it

    def __init__(
        self, client: Any, keys: LearnedKeys, run: Run, definition: Definition, topic: Topic,
        owned: Collection[int],
    ) -> None:  # fmt: skip
        self.keys, self.run, self.definition = keys, run, definition
        self.since = max(run.since, definition.since)
        self.progress = Progress(client, keys.state(run), topic, owned)
        self.waiting: dict[int, deque[tuple[int, float, _Entry]]] = {n: deque() for n in owned}
        self.fetched: Marks = {}
        self.has_more = False  # than its last step could count

    @abstractmethod
    def entry_of(self, fields: Fields, time: float) -> _Entry | None:
        """What it needs of an answer, if that is its own. It may raise for a malformed one."""

    def oldest(self) -> float | None:
        return min((queue[0][1] for queue in self.waiting.values() if queue), default=None)

    def heads(self, until: float) -> dict[int, list[_Entry]]:
        """The first answers of each partition, up to this time."""
        most = _AT_ONCE // max(sum(map(bool, self.waiting.values())), 1) + 1
        return {
            number: [e for _, _, e in takewhile(lambda w: w[1] <= until, islice(queue, most))]
            for number, queue in self.waiting.items()
        }

    def begin(self, taken: dict[int, int]) -> tuple[Transaction, Marks]:
        """A transaction that moves each partition past so many of its waiting answers."""
        transaction, marks = Transaction(), dict(self.fetched)
        self.has_more = sum(taken.values()) >= _BUSY
        for number, queue in self.waiting.items():
            if (count := taken.get(number, 0)) < len(queue):
                marks[number] = queue[count][:2]
        transaction.fence(self.keys.runs, self.run.name, self.run.encode())
        self.progress.stage(transaction, marks)
        return transaction, marks

    def committed(self, marks: Marks) -> None:
        self.progress.committed(marks)
        for number, (offset, _) in marks.items():
            queue = self.waiting[number]
            while queue and queue[0][0] < offset:
                queue.popleft()


class Lane:
    def __init__(self, reader: PartitionReader, trackers: Sequence[Tracker[Any]]) -> None:
        self.reader, self.trackers = reader, trackers
        self._needle = trackers[0].field.encode()
        for tracker in trackers:
            stored = tracker.progress.offsets
            starts = reader.offsets_at(tracker.waiting.keys() - stored.keys(), tracker.since)
            tracker.fetched = {
                number: (offset, 0.0) for number, offset in (starts | stored).items()
            }
        reader.start({n: min(t.fetched[n][0] for t in trackers) for n in trackers[0].waiting})

    def fetch(self) -> None:
        reader, trackers = self.reader, self.trackers
        queues = [pair for tracker in trackers for pair in tracker.waiting.items()]
        batch = reader.poll({number for number, queue in queues if len(queue) >= _MOST_WAITING})
        for number, position in reader.positions.items():
            records = batch.get(number, [])
            for record in records:
                if record.value and self._needle in record.value:  # far cheaper than decoding
                    self._offer(record)
            until = max(reader.read_to.get(number, 0.0), time_of(records[-1]) if records else 0.0)
            for tracker in trackers:
                offset, before = tracker.fetched[number]
                tracker.fetched[number] = max(position, offset), max(until, before)

    def _offer(self, record: Any) -> None:
        time, number, offset = time_of(record), record.partition, record.offset
        try:
            fields = wire.decode(record.value, MAX_RECORD_BYTES)
            for tracker in self.trackers if fields.get(self.trackers[0].field) else ():
                is_due = offset >= tracker.fetched[number][0] and time >= tracker.since
                if is_due and (entry := tracker.entry_of(fields, time)):
                    tracker.waiting[number].append((offset, time, entry))
        except (BadInput, LookupError, TypeError, ValueError):  # no worker wrote it
            metrics.ANSWERS["unreadable"].inc()
