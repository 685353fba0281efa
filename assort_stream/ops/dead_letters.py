"""Looking at dead letters, and sending their events again."""

import base64
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice
from time import monotonic
from typing import Any

from assort_stream.errors import BadInput, Unavailable
from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.messages import wire
from assort_stream.settings import Connection
from assort_stream.transport import topics
from assort_stream.transport.dead_letters import TRUNCATED, trace_of
from assort_stream.transport.publisher import Publisher, Raw
from assort_stream.transport.records import Record
from assort_stream.transport.replay_marks import ReplayMarks
from assort_stream.transport.tail import OffsetGone, open_tail

_CHUNK = 500


@dataclass(frozen=True, slots=True)
class DeadLetter:
    record: Record
    replayed: bool  # by a `replay` of everything

    @property
    def id(self) -> str:
        return f"{self.record.partition}:{self.record.offset}"

    def header(self, name: str) -> str:
        value: bytes = dict(self.record.headers).get(name) or b""
        return value.decode(errors="replace")

    def fields(self) -> dict[str, Any]:
        key, value, preview = self.record.key, self.record.value or b"", ""
        with suppress(BadInput):
            preview = str(wire.decode(value, MAX_MESSAGE_BYTES))
        return {
            "id": self.id,
            "time": datetime.fromtimestamp(self.record.timestamp // 1000, UTC).isoformat(),
            "error": self.header("error"),
            "source": ":".join(
                self.header(f"source-{n}") for n in ("topic", "partition", "offset")
            ),
            "key": key and key.decode(errors="replace"),
            "preview": (preview or repr(value[:200]))[:200],
            "value_base64": base64.b64encode(value).decode(),
            "truncated": bool(self.header(TRUNCATED)),
            "replayed": self.replayed,
        }


@dataclass(slots=True)
class ReplayOutcome:
    sent: int = 0
    gone: list[str] = field(default_factory=list)  # truncated, and no longer on their topics
    warning: str | None = None


def read(settings: Connection) -> Iterator[DeadLetter]:
    with ReplayMarks(settings) as marks:
        offsets = marks.offsets
    return _letters(settings, offsets)


def replay(settings: Connection, ids: Collection[str], dry_run: bool) -> ReplayOutcome:
    """Send these again, or else all that have not been replayed."""
    outcome, ours = ReplayOutcome(), {*settings.topics, settings.feedback}
    with ReplayMarks(settings) as marks, closing(Publisher(settings)) as publisher:
        chosen = _choose(_letters(settings, dict(marks.offsets)), ids)
        if not dry_run:
            marks.save({})
        while chunk := list(islice(chosen, _CHUNK)):
            events: defaultdict[str, list[Raw]] = defaultdict(list)
            for letter in chunk:
                source = letter.header("source-topic")
                topic = source if source in ours else settings.sessions
                if event := _original(settings, topic, letter):
                    events[topic].append(event)
                    outcome.sent += 1
                else:
                    outcome.gone.append(letter.id)
            if not dry_run:
                for topic, records in events.items():
                    publisher.send(topic, records)
                if not ids:
                    marks.save({d.record.partition: d.record.offset + 1 for d in chunk})
    if not marks.is_durable:
        outcome.warning = (
            f"this user may not create or use the compacted topic {marks.topic}, so what was "
            "replayed is remembered only for the broker's offsets.retention.minutes"
        )
    return outcome


def _letters(settings: Connection, marks: Mapping[int, int]) -> Iterator[DeadLetter]:
    for record in topics.read_all(settings, settings.dead_letters):
        yield DeadLetter(record, record.offset < marks.get(record.partition, 0))


def _choose(letters: Iterator[DeadLetter], ids: Collection[str]) -> Iterator[DeadLetter]:
    if not ids:
        return (letter for letter in letters if not letter.replayed)
    found = [letter for letter in letters if letter.id in ids]
    if unknown := set(ids) - {letter.id for letter in found}:
        raise BadInput(f"there is no dead letter {min(unknown)}: `dead-letters list` shows ids")
    return iter(found)


def _original(settings: Connection, topic: str, letter: DeadLetter) -> Raw | None:
    """A truncated letter's event is read back from its topic, while that still has it."""
    record = letter.record
    if letter.header(TRUNCATED):
        partition, offset = letter.header("source-partition"), letter.header("source-offset")
        if not (partition.isdecimal() and offset.isdecimal()):
            return None
        record = _record_at(settings, topic, int(partition), int(offset))
    return record and (record.key, record.value, trace_of(record))


def _record_at(settings: Connection, topic: str, partition: int, offset: int) -> Record | None:
    with suppress(OffsetGone), open_tail(settings, topic) as tail:
        ends, deadline = tail.ends(), monotonic() + settings.connect_timeout
        if offset >= ends.get(partition, 0):
            return None
        tail.seek(ends | {partition: offset})
        while tail.positions()[partition] <= offset:
            if monotonic() > deadline:
                raise Unavailable(f"cannot read {topic}: the broker sends no records")
            for record in tail.poll():
                if (record.partition, record.offset) == (partition, offset):
                    return record
    return None
