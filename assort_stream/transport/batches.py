"""Parsing a well-formed record batch in one tight loop, which kafka-python does call by call."""

from typing import Any

from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.record.util import decode_varint

from assort_stream.messages.wire import header_frame
from assort_stream.transport.records import Record


def parse_batch(partition: TopicPartition, batch: Any) -> list[Record] | None:
    """Its records, or None if anything about it is unusual. The batch is left as it was."""
    if batch.magic < 2:
        return None
    try:
        batch._maybe_uncompress()
        return _parse(partition, batch)
    except Exception:  # whatever it is, the careful parser will name it
        return None


def _parse(partition: TopicPartition, batch: Any) -> list[Record] | None:
    """Numbers are zigzag varints. Nearly all take one byte or two, and those are read inline."""
    (topic, number), data, at = partition, bytes(batch._buffer), batch._pos
    epoch, base, kind = batch.leader_epoch, batch.base_offset, batch.timestamp_type
    first, is_stamped = batch.first_timestamp, kind != batch.LOG_APPEND_TIME
    records, make, last = [], tuple.__new__, batch.max_timestamp
    raw_headers, headers, frame = None, [], b""
    for _ in range(batch.records_count):
        if (low := data[at]) < 128:
            length, at = (low >> 1) ^ -(low & 1), at + 1
        elif (high := data[at + 1]) < 128 and not low & 1:
            length, at = (low & 127) >> 1 | high << 6, at + 2
        else:
            length, at = decode_varint(data, at)
        end = at + length
        if data[at]:  # attributes, which no version of Kafka uses
            return None
        if (low := data[at + 1]) < 128:
            delay, at = (low >> 1) ^ -(low & 1), at + 2
        else:
            delay, at = decode_varint(data, at + 1)
        if (low := data[at]) < 128:
            place, at = (low >> 1) ^ -(low & 1), at + 1
        elif (high := data[at + 1]) < 128 and not low & 1:
            place, at = (low & 127) >> 1 | high << 6, at + 2
        else:
            place, at = decode_varint(data, at)
        if (low := data[at]) < 128:
            size, at = (low >> 1) ^ -(low & 1), at + 1
        else:
            size, at = decode_varint(data, at)
        key = None if size < 0 else data[at : (at := at + size)]
        if (low := data[at]) >= 128 and (high := data[at + 1]) < 128 and not low & 1:
            size, at = (low & 127) >> 1 | high << 6, at + 2
        else:
            size, at = decode_varint(data, at)
        value = None if size < 0 else data[at : (at := at + size)]
        if (raw := data[at:end]) != raw_headers:  # a producer mostly sends the same ones
            raw_headers, headers = raw, _headers(raw)
            frame = header_frame(headers) if headers else b""
        at, timestamp = end, first + delay if is_stamped else last
        fields = (
            topic, number, epoch, base + place, timestamp, kind,
            key, value and frame + value, headers[:], None, -1, -1, -1,
        )  # fmt: skip
        records.append(make(ConsumerRecord, fields))
    return records if at == len(data) else None


def _headers(raw: bytes) -> list[tuple[str, Any]]:
    headers, (count, at) = [], decode_varint(raw, 0)
    for _ in range(count):
        size, at = decode_varint(raw, at)
        if size < 0:
            raise ValueError
        name = raw[at : (at := at + size)].decode()
        size, at = decode_varint(raw, at)
        headers.append((name, None if size < 0 else raw[at : (at := at + size)]))
    if count < 0 or at != len(raw):
        raise ValueError
    return headers
