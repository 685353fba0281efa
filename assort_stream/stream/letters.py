"""The records that the worker sends: results and dead letters."""

from typing import NamedTuple

from assort_stream import wire
from assort_stream.errors import Unavailable
from assort_stream.messages import Answer
from assort_stream.stream.settings import Settings
from assort_stream.stream.sizes import SizeLimits
from assort_stream.stream.topics import Headers, Record

_TRACE_HEADERS = ("traceparent", "tracestate")
TRUNCATED = "truncated-from"  # the size of the value, on a dead letter that was too big to send
_LONGEST_TRACE = 512
_KEPT_BYTES = 256
_FRAMING = 160  # a batch's header and a record's lengths, at their longest


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    headers: Headers
    source: Record
    answer: Answer | None  # None on a dead letter


def trace_of(record: Record) -> Headers:
    traces = {name: value for name, value in record.headers if name in _TRACE_HEADERS}
    return [
        (name, value) for name, value in traces.items() if value and len(value) <= _LONGEST_TRACE
    ]


class Letters:
    """No record is made larger than its topic takes."""

    def __init__(self, settings: Settings, limits: SizeLimits) -> None:
        self._results, self._dead_letters = settings.assortments, settings.dead_letters
        self._encode, self._limits = wire.encoder(settings.output_format), limits
        self._headers = [("content-type", wire.CONTENT_TYPES[settings.output_format])]

    def result(self, record: Record, answer: Answer) -> Outgoing:
        headers = self._headers + trace_of(record) if record.headers else self._headers
        key, value = answer.session_id.encode(), self._encode(vars(answer))
        letter = Outgoing(self._results, key, value, headers, record, answer)
        if self._fits(letter):
            return letter
        return self.dead(record, f"the result is too large for {self._results}")

    def dead(self, record: Record, cause: str) -> Outgoing:
        """Raises Unavailable if the topic has no room even for one that is cut short."""
        headers = [
            ("error", cause[:_KEPT_BYTES].encode(errors="replace")),
            ("source-topic", record.topic.encode()),
            ("source-partition", b"%d" % record.partition),
            ("source-offset", b"%d" % record.offset),
            *trace_of(record),
        ]
        # kafka-python refuses a record that has neither a key nor a value.
        key, value = (
            record.key,
            b"" if record.key is None and record.value is None else record.value,
        )
        whole = Outgoing(self._dead_letters, key, value, headers, record, None)
        if self._fits(whole):
            return whole
        cut = whole._replace(
            key=key and key[:_KEPT_BYTES],
            value=value and value[:_KEPT_BYTES],
            headers=[*headers, (TRUNCATED, b"%d" % len(value or b""))],
        )
        if self._fits(cut):
            return cut
        raise Unavailable(f"max.message.bytes of {self._dead_letters} is too small for any record")

    def _fits(self, letter: Outgoing) -> bool:
        size = _FRAMING + len(letter.key or b"") + len(letter.value or b"")
        for name, value in letter.headers:
            size += len(name) + len(value)
        return size <= self._limits.of[letter.topic]
