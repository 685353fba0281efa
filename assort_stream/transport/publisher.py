"""Sending to the worker's input topics."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any
from weakref import WeakSet

from kafka import KafkaProducer
from kafka.errors import KafkaError, KafkaTimeoutError

from assort_stream.errors import Unavailable
from assort_stream.messages import wire
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import Update, encode_update
from assort_stream.settings import Connection
from assort_stream.transport import connect, topics
from assort_stream.transport.records import Headers
from assort_stream.transport.shared_client import SharedClient

Raw = tuple[bytes | None, bytes | None, Headers]  # a key, a value and headers

_IN_FLIGHT = 5_000  # kafka-python would buffer without bound
_BLOCK_MS = 50  # how far past its deadline a wait for metadata can run

_producers: WeakSet[KafkaProducer] = WeakSet()


class Publisher:
    """Each call returns once the broker has acknowledged everything, or raises Unavailable.

    Threads may share one. They should pass `linger=False`: a lingering producer fills its batches
    better, but must be flushed, and a flush waits for every thread's records.
    """

    def __init__(self, settings: Connection, *, linger: bool = True) -> None:
        self._settings, self._linger = settings, linger
        # One for each topic, since a refused record also fails the others in its producer.
        self._producers: dict[str, SharedClient[KafkaProducer]] = {}

    def sessions(self, sessions: Sequence[Session], timeout: float | None = None) -> None:
        records: list[Raw] = [
            (session.session_id.encode(), wire.encode(session.fields(), "msgpack"), [])
            for session in sessions
        ]
        self.send(self._settings.sessions, records, timeout)

    def updates(self, updates: Sequence[Update]) -> None:
        self.send(self._settings.updates, [(*encode_update(update), []) for update in updates])

    def send(self, topic: str, records: Sequence[Raw], timeout: float | None = None) -> None:
        """`timeout` covers all of it, connecting included."""
        started, shared = monotonic(), self._producer_for(topic)
        producer = shared.get(timeout)
        with connect.kafka_faults(f"publish to {topic}"):
            for first in range(0, len(records), _IN_FLIGHT):
                deadline = monotonic() + connect.DELIVERY_SECONDS + 1
                if timeout is not None:
                    deadline = started + timeout
                try:
                    self._send(producer, topic, records[first : first + _IN_FLIGHT], deadline)
                except KafkaError as error:
                    # A caller's impatience says nothing about a producer that others are using.
                    if timeout is None or monotonic() < deadline:
                        shared.discard(producer)
                    if "TooLarge" in repr(error):  # the client may have wrapped it in another
                        raise Unavailable(
                            f"cannot publish to {topic}: a message is too large; "
                            "see the topic's max.message.bytes"
                        ) from None
                    raise

    def connect(self, topic: str) -> SharedClient[KafkaProducer]:
        """Start connecting, without waiting."""
        (producer := self._producer_for(topic)).start()
        return producer

    def close(self) -> None:
        for shared in list(self._producers.values()):
            shared.close()

    def _send(
        self, producer: KafkaProducer, topic: str, records: Sequence[Raw], deadline: float
    ) -> None:
        futures = [
            _once_topic_is_known(deadline, producer.send, topic, value, key, headers)
            for key, value, headers in records
        ]
        # After a failure, kafka-python refuses every later record. It may come when the caller
        # has already given up, and the next caller should not be the one to find out.
        futures[-1].add_errback(lambda _: self._producer_for(topic).discard(producer))
        if self._linger:
            connect.acknowledged(producer, futures, max(deadline - monotonic(), 0.001))
        for future in futures:
            if not future.succeeded():
                future.get(max(deadline - monotonic(), 0) + 0.001)

    def _producer_for(self, topic: str) -> SharedClient[KafkaProducer]:
        return self._producers.get(topic) or self._producers.setdefault(
            topic, SharedClient(self._settings.kafka_bootstrap, partial(self._open, topic), _close)
        )

    def _open(self, topic: str) -> KafkaProducer:
        topics.require(self._settings, topic)
        options = {} if self._linger else {"linger_ms": 0}
        producer = connect.producer(self._settings, max_block_ms=_BLOCK_MS, **options)
        _producers.add(producer)
        with suppress(KafkaError):  # a send will meet the same fault, and report it
            deadline = monotonic() + self._settings.connect_timeout
            _once_topic_is_known(deadline, producer.partitions_for, topic)
        return producer


def _once_topic_is_known(deadline: float, call: Callable[..., Any], *arguments: object) -> Any:
    """A producer has one limit on its wait for metadata, so wait in steps. None sends anything."""
    while True:
        try:
            return call(*arguments)
        except KafkaTimeoutError:
            if monotonic() >= deadline:
                raise


def _close(producer: KafkaProducer) -> None:
    producer.close(timeout=1)


def _disown_producers() -> None:
    """At a child's exit they would wait for a thread, or a lock, that only the parent has."""
    for producer in _producers:
        producer._closed = True


os.register_at_fork(after_in_child=_disown_producers)
