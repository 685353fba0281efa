"""The records that the worker sends: results and dead letters."""

from typing import NamedTuple

from assort_stream import wire
from assort_stream.messages import Answer
from assort_stream.stream.settings import Settings
from assort_stream.stream.topics import Headers, Record

TRACE_HEADERS = ("traceparent", "tracestate")
TRUNCATED = "truncated-from"  # the size of the value, on a dead letter that was too big to send
_LONGEST_TRACE = 512
_KEPT_BYTES = 256


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    headers: Headers
    source: Record
    answer: Answer | None  # None on a dead letter


def trace_of(record: Record) -> Headers:
    return [
        (name, value)
        for name, value in record.headers
        if name in TRACE_HEADERS and value and len(value) <= _LONGEST_TRACE
    ]


class Letters:
    def __init__(self, settings: Settings) -> None:
        self._results, self._dead_letters = settings.assortments, settings.dead_letters
        self._format = settings.output_format
        self._headers = [("content-type", wire.CONTENT_TYPES[self._format])]

    def result(self, record: Record, answer: Answer) -> Outgoing:
        headers = self._headers + trace_of(record) if record.headers else self._headers
        value = wire.encode(vars(answer), self._format)
        return Outgoing(self._results, answer.session_id.encode(), value, headers, record, answer)

    def dead(self, record: Record, cause: str) -> Outgoing:
        headers = [
            ("error", cause[:_KEPT_BYTES].encode(errors="replace")),
            ("source-topic", record.topic.encode()),
            ("source-partition", b"%d" % record.partition),
            ("source-offset", b"%d" % record.offset),
            *trace_of(record)[: len(TRACE_HEADERS)],
        ]
        # kafka-python refuses a record that has neither a key nor a value.
        value = b"" if record.key is None and record.value is None else record.value
        return Outgoing(self._dead_letters, record.key, value, headers, record, None)

    def smaller(self, letter: Outgoing) -> Outgoing | None:
        """What to send in place of a record that the broker found too large, if anything."""
        if letter.answer:
            return self.dead(letter.source, f"the result is too large for {letter.topic}")
        if letter.headers[-1][0] == TRUNCATED:
            return None
        return letter._replace(
            key=letter.key and letter.key[:_KEPT_BYTES],
            value=letter.value and letter.value[:_KEPT_BYTES],
            headers=[*letter.headers, (TRUNCATED, b"%d" % len(letter.value or b""))],
        )
