"""Sending to the worker's input topics."""

from collections.abc import Sequence
from contextlib import suppress
from threading import Lock

from kafka import KafkaProducer
from kafka.errors import KafkaError

from assort_stream.messages import wire
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import Update, encode_update
from assort_stream.settings import Connection
from assort_stream.transport import connect, topics
from assort_stream.transport.topics import Headers

Raw = tuple[bytes | None, bytes | None, Headers]  # a key, a value and headers

_IN_FLIGHT = 5_000  # kafka-python would buffer without bound


class Publisher:
    """Each call returns once the broker has acknowledged everything, or raises Unavailable."""

    def __init__(self, settings: Connection) -> None:
        self._settings, self._lock = settings, Lock()
        self._producer: KafkaProducer | None = None
        self._checked: set[str] = set()

    def sessions(self, sessions: Sequence[Session], timeout: float | None = None) -> None:
        records: list[Raw] = [
            (session.session_id.encode(), wire.encode(session.fields(), "msgpack"), [])
            for session in sessions
        ]
        self.send(self._settings.sessions, records, timeout)

    def updates(self, updates: Sequence[Update]) -> None:
        self.send(self._settings.updates, [(*encode_update(update), []) for update in updates])

    def send(self, topic: str, records: Sequence[Raw], timeout: float | None = None) -> None:
        with self._lock:
            if topic not in self._checked:
                topics.require(self._settings, topic)
                self._checked.add(topic)
            producer = self._producer = self._producer or connect.producer(self._settings)
        with connect.kafka_faults(f"publish to {topic}"):
            for first in range(0, len(records), _IN_FLIGHT):
                chunk = records[first : first + _IN_FLIGHT]
                futures = [producer.send(topic, value, key, head) for key, value, head in chunk]
                connect.acknowledged(producer, futures, timeout)

    def close(self) -> None:
        if self._producer:
            with suppress(KafkaError):
                self._producer.close(timeout=1)
            self._producer = None
