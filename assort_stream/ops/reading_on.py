"""Reading a topic between two sets of offsets."""

from collections.abc import Iterator, Mapping
from time import monotonic

from assort_stream.errors import Unavailable
from assort_stream.settings import Connection
from assort_stream.transport import connect, topics
from assort_stream.transport.records import Record
from assort_stream.transport.tail import Tail, open_tail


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


def read_since(settings: Connection, name: str, moment: float) -> Iterator[Record]:
    """From the first record of that time or later, to the topic's present end."""
    partitions = topics.require(settings, name)[0].partitions
    with connect.consumer(settings) as consumer, connect.kafka_faults(f"read {name}"):
        stamps = dict.fromkeys(partitions, max(int(1000 * moment), 0))
        found = consumer.offsets_for_times(stamps, 1000 * settings.connect_timeout)
    with open_tail(settings, name) as tail:
        ends = tail.ends()
        starts = ends | {each.partition: at.offset for each, at in found.items() if at}
        yield from read_on(tail, starts, ends, settings)
