"""Following the end of a topic at a bounded cost, however busy it is."""

from collections.abc import Callable, Iterator, Mapping
from threading import Event
from time import monotonic, time

from assort_stream.console.background import TopicThread
from assort_stream.errors import Unavailable
from assort_stream.settings import Connection
from assort_stream.transport.records import Record
from assort_stream.transport.tail import Tail

Take = Callable[[Record, float], None]  # a record, and how many records it stands for

_ROUND_SECONDS = 1.0
_ROUNDS_AT_START = 10  # the first round looks back this many times further


class SamplingThread(TopicThread):
    """Each second it reads what is new, or if that is over `most` records, only the newest."""

    def __init__(
        self, settings: Connection, topic: str, stop: Event, take: Take, most: int
    ) -> None:
        super().__init__(settings, topic, stop)
        self._take, self._most = take, most
        self._topic_id: str | None = None
        self._reached: dict[int, int] = {}
        self.is_loaded = False
        self.size = 0  # the offsets that the topic holds
        self.complete_since = 0.0  # records before this time were left unread at the start

    def follow(self, tail: Tail) -> None:
        if tail.topic_id != self._topic_id:
            self._topic_id, self._reached = tail.topic_id, {}
        while tail.is_unchanged():
            self.read_round(tail)
            self.is_loaded, self.fault = True, None
            if self.stop.wait(_ROUND_SECONDS):
                return

    def read_round(self, tail: Tail) -> None:
        starts, ends, is_first = tail.starts(), tail.ends(), not self._reached
        self.size = sum(ends.values()) - sum(starts.values())
        unread = {p: end - max(self._reached.get(p, 0), starts[p]) for p, end in ends.items()}
        most = self._most * (_ROUNDS_AT_START if is_first else 1)
        share = min(most / max(sum(unread.values()), 1), 1.0)
        counts = {p: max(round(n * share), 1) if n > 0 else 0 for p, n in unread.items()}
        firsts = {p: ends[p] - counts[p] for p in ends}
        cut = {p for p in ends if counts[p] < unread[p]}
        for record in self._records(tail, firsts, ends):
            partition = record.partition
            if is_first and partition in cut:
                cut.remove(partition)
                self.complete_since = min(max(self.complete_since, record.timestamp / 1000), time())
            self._take(record, 1.0 if is_first else unread[partition] / counts[partition])
            self._reached[partition] = record.offset + 1
        self._reached = ends

    def _records(
        self, tail: Tail, firsts: Mapping[int, int], ends: Mapping[int, int]
    ) -> Iterator[Record]:
        tail.seek(firsts)
        reached, moved_at = firsts, monotonic()
        while any(reached[p] < ends[p] for p in ends) and not self.stop.is_set():
            yield from (record for record in tail.poll() if record.offset < ends[record.partition])
            if (positions := tail.positions()) != reached:
                reached, moved_at = positions, monotonic()
            elif monotonic() - moved_at > self.settings.connect_timeout:
                raise Unavailable(f"cannot read {self.topic}: the broker sends no records")
