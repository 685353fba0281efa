"""The record that stands for one which was refused: its bytes, its source and the cause."""

from assort_stream.errors import Unavailable
from assort_stream.messages import wire
from assort_stream.transport.sizes import size_of
from assort_stream.transport.topics import Headers, Outgoing, Record

TRUNCATED = "truncated-from"  # the size of the value, on a dead letter that was too big to send
_TRACE_HEADERS = ("traceparent", "tracestate")
_LONGEST_TRACE = 512
_KEPT_BYTES = 256


def trace_of(record: Record) -> Headers:
    traces = {name: value for name, value in record.headers if name in _TRACE_HEADERS}
    return [
        (name, value) for name, value in traces.items() if value and len(value) <= _LONGEST_TRACE
    ]


def dead_letter(topic: str, record: Record, cause: str, size_limit: int) -> Outgoing:
    """Raises Unavailable if the topic has no room even for one that is cut short."""
    headers = [
        ("error", cause[:_KEPT_BYTES].encode(errors="replace")),
        ("source-topic", record.topic.encode()),
        ("source-partition", b"%d" % record.partition),
        ("source-offset", b"%d" % record.offset),
        *trace_of(record),
    ]
    key, value = record.key, record.value
    if (frame := wire.header_frame(record.headers)) and value and value.startswith(frame):
        value = value[len(frame) :]  # as it was sent: reading it moved the frame out of its header
        headers.append((wire.SCHEMA_HEADER, frame))
    if key is None and value is None:
        value = b""  # kafka-python refuses a record that has neither
    if size_of(whole := (topic, key, value, headers)) <= size_limit:
        return whole
    headers.append((TRUNCATED, b"%d" % len(value or b"")))
    cut = topic, key and key[:_KEPT_BYTES], value and value[:_KEPT_BYTES], headers
    if size_of(cut) <= size_limit:
        return cut
    raise Unavailable(f"max.message.bytes of {topic} is too small for any record")
