"""Reading the answers for several runs at once. Kafka is the buffer: few are held in memory."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from itertools import islice, takewhile
from typing import Any, Generic, TypeVar

from assort_stream.errors import BadInput
from assort_stream.learner import metrics
from assort_stream.learner.progress import Marks, Progress, time_of
from assort_stream.learner.step import Context
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.messages.base import Fields
from assort_stream.store.keys import Run
from assort_stream.transport.records import Record

_Entry = TypeVar("_Entry")
_Queue = TypeVar("_Queue", bound="AnswerQueue[Any]")

MALFORMED = (BadInput, LookupError, TypeError, ValueError, AttributeError)  # no worker wrote it
_MOST_WAITING = 3_000  # answers of one run and partition, beyond which it is not fetched
_AT_ONCE = 3_000  # answers in one transaction, which keeps Redis from workers while it runs


class AnswerQueue(ABC, Generic[_Entry]):
    """One run's answers that were fetched but are not counted yet. Subclasses count them."""

    def __init__(self, client: Any, context: Context, run: Run, since: float) -> None:
        self.keys, self.run, self.since = context.keys, run, since
        owned = context.answers.owned
        self.progress = Progress(client, self.keys.state(run), context.answers.topic, owned)
        self.waiting: dict[int, deque[tuple[int, float, _Entry]]] = {n: deque() for n in owned}
        self.fetched: Marks = {}

    @abstractmethod
    def entry_of(self, fields: Fields, time: float) -> _Entry | None:
        """What it needs of an answer, if that is its own. It may raise any of MALFORMED."""

    def oldest(self) -> float | None:
        return min((queue[0][1] for queue in self.waiting.values() if queue), default=None)

    def heads(self, until: float) -> dict[int, list[_Entry]]:
        """The first answers of each partition, up to this time."""
        most = _AT_ONCE // max(sum(map(bool, self.waiting.values())), 1) + 1
        return {
            number: [e for _, _, e in takewhile(lambda w: w[1] <= until, islice(queue, most))]
            for number, queue in self.waiting.items()
        }

    def marks_past(self, taken: dict[int, int]) -> Marks:
        """Where each partition stands once so many of its waiting answers are counted."""
        marks = dict(self.fetched)
        for number, queue in self.waiting.items():
            if (count := taken.get(number, 0)) < len(queue):
                marks[number] = queue[count][:2]
        return marks

    def committed(self, marks: Marks) -> None:
        self.progress.committed(marks)
        for number, (offset, _) in marks.items():
            queue = self.waiting[number]
            while queue and queue[0][0] < offset:
                queue.popleft()


class AnswerReader(Generic[_Queue]):
    """Fills some queues from one consumer, with the answers that have this field."""

    def __init__(self, context: Context, field: str, queues: Sequence[_Queue]) -> None:
        self._field, self._owned, self.queues = field, context.answers.owned, queues
        self._reader, self._has_started = context.readers.open(context.settings.assortments), False

    @property
    def is_behind(self) -> bool:
        return self._reader.is_behind

    def fetch(self) -> None:
        reader, needle = self._reader, self._field.encode()
        if not self._has_started:
            self._start()
        waiting = [pair for queue in self.queues for pair in queue.waiting.items()]
        batch = reader.poll({number for number, some in waiting if len(some) >= _MOST_WAITING})
        for number, position in reader.positions.items():
            records = batch.get(number, [])
            # Looking for the field's name is far cheaper than decoding.
            self._offer(number, [each for each in records if each.value and needle in each.value])
            until = max(reader.read_to.get(number, 0.0), time_of(records[-1]) if records else 0.0)
            for queue in self.queues:
                offset, before = queue.fetched[number]
                queue.fetched[number] = max(position, offset), max(until, before)

    def close(self) -> None:
        self._reader.close()

    def _start(self) -> None:
        for queue in self.queues:
            stored = queue.progress.offsets
            starts = self._reader.offsets_at(self._owned - stored.keys(), queue.since)
            queue.fetched = {number: (offset, 0.0) for number, offset in (starts | stored).items()}
        self._reader.start({n: min(q.fetched[n][0] for q in self.queues) for n in self._owned})
        self._has_started = True

    def _offer(self, number: int, records: list[Record]) -> None:
        takers = [
            (q.fetched[number][0], q.since, q.entry_of, q.waiting[number]) for q in self.queues
        ]
        for record in records:
            time, offset = time_of(record), record.offset
            try:
                fields = wire.decode(record.value, MAX_RECORD_BYTES)
                for first, since, entry_of, waiting in takers if fields.get(self._field) else ():
                    if offset >= first and time >= since and (entry := entry_of(fields, time)):
                        waiting.append((offset, time, entry))
            except MALFORMED:
                metrics.ANSWERS["unreadable"].inc()
