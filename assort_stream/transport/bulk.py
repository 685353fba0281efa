"""Handing many records to a producer at once.

For each record `KafkaProducer.send` checks its arguments, takes two locks, and makes a future with
callbacks, which all costs more than a solve. Here `send` opens each partition's batch, and so does
all that a transaction needs, and the records that follow are written into that batch directly.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from time import monotonic, time
from typing import Any

from kafka import KafkaProducer, TopicPartition
from kafka.errors import KafkaTimeoutError
from kafka.record.util import encode_varint

from assort_stream.transport.partitioner import murmur2
from assort_stream.transport.records import Headers, Outgoing


class Receipt:
    """Stands in for a record's future, by looking at the result of the batch that holds it."""

    __slots__ = ("_index", "_result")

    def __init__(self, result: Any, index: int) -> None:
        self._result, self._index = result, index

    def succeeded(self) -> bool:
        result = self._result
        return bool(result.succeeded() and result.value[2] is None)

    def get(self, seconds: float) -> None:
        deadline = monotonic() + seconds
        while not (result := self._result).is_done:
            if monotonic() > deadline or not result.wait(deadline - monotonic()):
                raise KafkaTimeoutError(f"no acknowledgement within {seconds:g} s")
        if not self.succeeded():
            raise result.exception or result.value[2](self._index)

    def rebind(self, result: Any, index: int) -> None:
        """The producer calls this when it splits a batch. The old one never gets a result."""
        old, self._result, self._index = self._result, result, index
        old._latch.set()


def send_all(
    producer: KafkaProducer, records: Sequence[Outgoing], timestamps_ms: Sequence[int] = ()
) -> list[Any]:
    """A future for each record, in their order. The timestamps are now, unless they are given."""
    stamps = timestamps_ms or [int(1000 * time())] * len(records)
    futures: list[Any] = [None] * len(records)
    counts = {topic: len(producer.partitions_for(topic)) for topic in {r[0] for r in records}}
    queues: dict[tuple[str, int], list[int]] = defaultdict(list)
    for at, (topic, key, value, headers) in enumerate(records):
        if key is None:
            futures[at] = producer.send(topic, value, key, headers, None, stamps[at])
        else:
            queues[topic, murmur2(key) % counts[topic]].append(at)
    accumulator = producer._accumulator
    for place, queue in queues.items():
        partition = TopicPartition(*place)
        queue.reverse()
        while queue:
            topic, key, value, headers = records[at := queue.pop()]
            futures[at] = producer.send(topic, value, key, headers, place[1], stamps[at])
            with accumulator._tp_lock(partition):
                batches = accumulator._batches[partition]  # empty if the I/O thread has taken it
                if queue and batches and not batches[-1].records.is_full():
                    _fill(batches[-1], queue, records, stamps, futures)
    return futures


def _fill(
    batch: Any, queue: list[int], records: Sequence[Outgoing], stamps: Sequence[int],
    futures: list[Any],
) -> None:  # fmt: skip
    """Move records from the end of the queue into an open batch, while they fit."""
    builder, result, receipts = batch.records._builder, batch.produce_future, batch._record_futures
    buffer, room, index = builder._buffer, builder._batch_size, batch.record_count
    first_stamp, last_stamp = builder._first_timestamp, builder._max_timestamp
    known_headers, ending = None, b""
    while queue:
        _, key, value, headers = records[at := queue[-1]]
        if key is None or value is None:
            break
        if headers is not known_headers:
            known_headers, ending = headers, _encoded(headers)
        # A record of Kafka's format 2, less its length. The first byte is its attributes.
        record = b"".join((
            b"\0", _varint(stamps[at] - first_stamp), _varint(index),
            _varint(len(key)), key, _varint(len(value)), value, ending,
        ))  # fmt: skip
        length = _varint(len(record))
        if len(buffer) + len(length) + len(record) > room:
            break
        buffer += length + record
        if stamps[at] > last_stamp:
            last_stamp = stamps[at]
        futures[queue.pop()] = receipt = Receipt(result, index)
        receipts.append(receipt)
        index += 1
    builder._max_timestamp, builder._last_offset = last_stamp, index - 1
    builder._num_records = batch.records._next_offset = index


def _encoded(headers: Headers) -> bytes:
    parts = [part for name, value in headers for part in (name.encode(), value)]
    return _varint(len(headers)) + b"".join([_varint(len(part)) + part for part in parts])


@lru_cache(4_096)
def _varint(number: int) -> bytes:
    written = bytearray()
    encode_varint(number, written.append)
    return bytes(written)
