"""Turning fetched bytes into records, so that none can block its partition.

kafka-python raises at a record that it cannot parse, and at the empty control batch that
compaction leaves of a transaction's marker. It then fetches the same bytes again.
"""

from collections.abc import Iterator
from typing import Any

from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord, Fetcher
from kafka.errors import CorruptRecordError
from kafka.protocol.consumer import IsolationLevel
from kafka.record.util import decode_varint

from assort_stream.errors import one_line
from assort_stream.messages.wire import header_frame
from assort_stream.transport.batches import parse_batch
from assort_stream.transport.records import Record, Unreadable


class FetchedRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    """`suspects` is the consumer's memory of where a checksum last failed in each partition."""

    def __init__(self, suspects: dict[TopicPartition, int], *given: Any, **options: Any) -> None:
        self._suspects = suspects
        super().__init__(*given, **options)

    def _unpack_records(self, partition: TopicPartition, batches: Any, *_: Any) -> Iterator[Record]:
        for batch in batches:
            intact = not self.check_crcs or batch.validate_crc()
            if not intact and self._suspects.get(partition) != batch.base_offset:
                self._suspects[partition] = batch.base_offset
                break  # fetch it again, in case it was only damaged on its way here
            if batch.magic >= 2:
                self.leader_epoch = batch.leader_epoch
            if not self._is_hidden(batch):
                quick = parse_batch(partition, batch) if intact else None
                for record in quick or _records_of(partition, batch, intact):
                    self.next_fetch_offset = record.offset + 1
                    yield record
            self.bytes_read += batch.size_in_bytes
            self.next_fetch_offset = max(self.next_fetch_offset, _last_offset(batch) + 1)
        self.drain()

    def _is_hidden(self, batch: Any) -> bool:
        """Whether it is a transaction's marker, or part of a transaction that was aborted."""
        if batch.magic < 2:
            return False
        if self.isolation_level == IsolationLevel.READ_COMMITTED and batch.has_producer_id():
            self._consume_aborted_transactions_up_to(batch.last_offset)
            if not batch.is_control_batch:
                return bool(self._is_batch_aborted(batch))
            # Either kind of marker ends the producer's transaction, so it need not be read.
            self.aborted_producer_ids.discard(batch.producer_id)
        return bool(batch.is_control_batch)


def _records_of(partition: TopicPartition, batch: Any, intact: bool) -> Iterator[Record]:
    topic, number = partition
    epoch = batch.leader_epoch if batch.magic >= 2 else -1
    raw, offset = batch._buffer, batch.base_offset - 1
    try:
        if not intact:
            raise CorruptRecordError("its batch fails its checksum")
        records = iter(batch)
        while True:
            try:
                for r in records:
                    offset = r.offset
                    yield ConsumerRecord(
                        topic, number, epoch, offset, r.timestamp, r.timestamp_type,
                        r.key, _framed(r) if r.headers else r.value, r.headers, None, -1, -1, -1,
                    )  # fmt: skip
                return
            except CorruptRecordError as error:
                if not isinstance(error.__context__, UnicodeDecodeError):
                    raise
            salvaged = _salvage(partition, batch)
            offset = salvaged.offset
            yield salvaged
    except Exception as error:  # each codec has its own
        cause = f"the record cannot be read: {one_line(error)}"
        # Where one record ends is not known, so the first carries the bytes of the whole batch.
        for lost in range(offset + 1, _last_offset(batch) + 1):
            value = bytes(raw) if lost == offset + 1 else b""
            yield Unreadable(topic, number, lost, -1, None, value, [], cause)


def _framed(record: Any) -> bytes | None:
    """The value, with a schema id that came in a header put in front, where every decoder looks."""
    value: bytes | None = record.value
    return value and header_frame(record.headers) + value


def _salvage(partition: TopicPartition, batch: Any) -> Unreadable:
    """Step over the batch's next record, which has a header whose name is not UTF-8."""
    buffer, at = batch._buffer, batch._pos

    def number() -> int:
        nonlocal at
        value, at = decode_varint(buffer, at)
        return int(value)

    def field() -> bytes | None:
        nonlocal at
        if (length := number()) < 0:
            return None
        at += length
        return bytes(buffer[at - length : at])

    _length, _attributes = number(), number()
    timestamp, offset = batch.first_timestamp + number(), batch.base_offset + number()
    if batch.timestamp_type == batch.LOG_APPEND_TIME:
        timestamp = batch.max_timestamp
    key, value = field(), field()
    headers = [((field() or b"").decode(errors="replace"), field() or b"") for _ in range(number())]
    batch._pos, batch._next_record_index = at, batch._next_record_index + 1
    cause = "the record cannot be read: the name of a header is not UTF-8"
    return Unreadable(
        partition.topic, partition.partition, offset, timestamp, key, value, headers, cause
    )


def _last_offset(batch: Any) -> int:
    """A batch in the formats before Kafka 0.11 has one offset, which is its last record's."""
    return int(batch.last_offset if batch.magic >= 2 else batch.base_offset)
