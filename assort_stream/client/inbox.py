"""Waiting for the answers to one's own events."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress
from threading import Event, Thread

from kafka import TopicPartition
from kafka.errors import KafkaError
from pydantic import TypeAdapter

from assort_stream.errors import BadInput, Unavailable
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.messages.sessions import Answer
from assort_stream.settings import Connection
from assort_stream.transport import connect, topics
from assort_stream.transport.topics import Record

_ANSWER = TypeAdapter(Answer)


class Inbox:
    """Reads every result and dead letter from now on, and hands over the expected ones."""

    def __init__(self, settings: Connection) -> None:
        self._settings, self._closed = settings, Event()
        self._expected: dict[str, Future[Answer]] = {}
        self._topics = (settings.assortments, settings.dead_letters)
        partitions = [p for t in topics.require(settings, *self._topics) for p in t.partitions]
        self._consumer = connect.consumer(settings)
        with connect.kafka_faults(f"read {settings.assortments}"):
            self._consumer.assign(partitions)
            for partition, end in self._consumer.end_offsets(partitions).items():
                self._consumer.seek(partition, end)
        self._thread = Thread(target=self._listen, name="assort-inbox", daemon=True)
        self._thread.start()

    @contextmanager
    def expecting(self, event_ids: Sequence[str]) -> Iterator[list[Future[Answer]]]:
        """Enter this before sending the events."""
        replies: list[Future[Answer]] = [Future() for _ in event_ids]
        self._expected.update(zip(event_ids, replies, strict=True))
        try:
            yield replies
        finally:
            for event_id in event_ids:
                self._expected.pop(event_id, None)

    def wait(self, reply: Future[Answer], timeout: float) -> Answer:
        try:
            return reply.result(timeout)
        except TimeoutError:
            raise Unavailable(
                f"no answer in time: is a worker reading {self._settings.sessions}, and ready?"
            ) from None

    def close(self) -> None:
        self._closed.set()
        self._thread.join(self._settings.connect_timeout)

    def _listen(self) -> None:
        with self._consumer:
            while not self._closed.is_set():
                try:
                    batch = self._consumer.poll(200)
                    for records in batch.values() if self._expected else ():
                        for record in records:
                            self._hand_over(record)
                    self._follow_new_partitions()
                except KafkaError:  # whoever waits has a timeout of their own
                    self._closed.wait(0.5)

    def _follow_new_partitions(self) -> None:
        consumer = self._consumer
        known = {
            TopicPartition(t, p) for t in self._topics for p in consumer.partitions_for_topic(t)
        }
        if known - consumer.assignment():
            consumer.assign(list(known | consumer.assignment()))

    def _hand_over(self, record: Record) -> None:
        # Other people's records may be anything, and a result may arrive twice.
        with suppress(ValueError, InvalidStateError):
            fields = wire.decode(record.value, MAX_RECORD_BYTES)
            if reply := self._expected.get(str(fields.get("event_id"))):
                if record.topic == self._settings.assortments:
                    reply.set_result(_ANSWER.validate_python(fields))
                else:
                    cause = dict(record.headers).get("error") or b""
                    reply.set_exception(BadInput(cause.decode(errors="replace")))
