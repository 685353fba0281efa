"""Reading a topic between two sets of offsets."""

from collections.abc import Iterator, Mapping
from time import monotonic

from assort_stream.errors import Unavailable
from assort_stream.settings import Connection
from assort_stream.transport.records import Record
from assort_stream.transport.tail import Tail


def read_on(
    tail: Tail, starts: Mapping[int, int], ends: Mapping[int, int], settings: Connection
) -> Iterator[Record]:
    """Compaction and transactions leave gaps, so no record need carry the last offset."""
    tail.seek(starts)
    reached, moved_at = dict(starts), monotonic()
    while any(reached[number] < end for number, end in ends.items()):
        yield from (record for record in tail.poll() if record.offset < ends[record.partition])
        if (positions := tail.positions()) != reached:
            reached, moved_at = positions, monotonic()
        elif monotonic() - moved_at > settings.connect_timeout:
            raise Unavailable(f"Kafka at {settings.kafka_bootstrap} stopped sending records")
