"""Looking at dead letters, and sending their events again."""

import base64
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from typing import Any

from kafka import KafkaConsumer, OffsetAndMetadata, TopicPartition
from kafka.errors import OffsetOutOfRangeError

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.messages import wire
from assort_stream.settings import Connection
from assort_stream.transport import connect, topics
from assort_stream.transport.dead_letters import TRUNCATED, trace_of
from assort_stream.transport.publisher import Publisher, Raw
from assort_stream.transport.topics import Record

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


def read(settings: Connection) -> Iterator[DeadLetter]:
    (topic,) = topics.require(settings, settings.dead_letters)
    with _bookkeeper(settings) as consumer, connect.kafka_faults("read what was replayed"):
        marks = {
            p.partition: consumer.committed(p, timeout_ms=15_000) or 0 for p in topic.partitions
        }
    for record in topics.read_all(settings, settings.dead_letters):
        yield DeadLetter(record, record.offset < marks.get(record.partition, 0))


def replay(settings: Connection, ids: Collection[str], dry_run: bool) -> tuple[int, list[str]]:
    """Send these again, or else all not yet replayed. Returns a count, and those that are gone."""
    chosen = (d for d in read(settings) if (d.id in ids if ids else not d.replayed))
    if ids:
        found = list(chosen)
        if unknown := set(ids) - {letter.id for letter in found}:
            raise BadInput(f"there is no dead letter {min(unknown)}: `dead-letters list` shows ids")
        chosen = (letter for letter in found)
    sent, gone = 0, []
    with (
        closing(Publisher(settings)) as publisher,
        _bookkeeper(settings) as consumer,
        connect.kafka_faults("replay dead letters"),
    ):
        while chunk := list(islice(chosen, _CHUNK)):
            events = {letter.id: _original(settings, letter) for letter in chunk}
            gone += [name for name, event in events.items() if event is None]
            records = [event for event in events.values() if event]
            sent += len(records)
            if not dry_run:
                publisher.send(settings.sessions, records)
                if not ids:
                    consumer.commit(_marks(chunk))
    return sent, gone


def _bookkeeper(settings: Connection) -> KafkaConsumer:
    """The offsets of this group are how far the dead letters have been replayed."""
    return connect.consumer(settings, group_id=f"{settings.prefix}.replays")


def _marks(letters: list[DeadLetter]) -> dict[TopicPartition, OffsetAndMetadata]:
    records = (letter.record for letter in letters)
    return {TopicPartition(r.topic, r.partition): OffsetAndMetadata(r.offset + 1) for r in records}


def _original(settings: Connection, letter: DeadLetter) -> Raw | None:
    """A truncated letter's event is read back from the sessions topic, while that still has it."""
    record = letter.record
    if letter.header(TRUNCATED):
        partition = TopicPartition(settings.sessions, int(letter.header("source-partition")))
        offset, found = int(letter.header("source-offset")), []
        with connect.consumer(settings, auto_offset_reset="none") as consumer:
            consumer.assign([partition])
            consumer.seek(partition, offset)
            with suppress(OffsetOutOfRangeError):
                found = consumer.poll(1000 * settings.connect_timeout, 1).get(partition, [])
        if not found or found[0].offset != offset:
            return None
        record = found[0]
    return record.key, record.value, trace_of(record)
