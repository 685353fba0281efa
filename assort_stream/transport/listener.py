"""Hearing whatever is written to some topics from now on, outside any group."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from threading import Event, Thread

from kafka import TopicPartition
from kafka.errors import KafkaError

from assort_stream.settings import Connection
from assort_stream.transport import connect, topics
from assort_stream.transport.records import Record


class TopicListener:
    """Once it is made, no later record is missed. `hear` is called on the listener's thread."""

    def __init__(
        self, settings: Connection, names: Sequence[str], hear: Callable[[Record], None]
    ) -> None:
        self._names, self._hear, self._timeout = names, hear, settings.connect_timeout
        self._closed = Event()
        partitions = [p for topic in topics.require(settings, *names) for p in topic.partitions]
        with ExitStack() as unless_ready, connect.kafka_faults(f"read {names[0]}"):
            # A partition that is added later is read from its start.
            consumer = connect.consumer(settings, auto_offset_reset="earliest")
            self._consumer = unless_ready.enter_context(consumer)
            consumer.assign(partitions)
            for partition, end in consumer.end_offsets(partitions, 1000 * self._timeout).items():
                consumer.seek(partition, end)
            unless_ready.pop_all()
        self._thread = Thread(target=self._listen, name="assort-listener", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(self._timeout)

    def _listen(self) -> None:
        with self._consumer:
            while not self._closed.is_set():
                try:
                    for records in self._consumer.wait_for_records(200).values():
                        for record in records:
                            self._hear(record)
                    self._follow_new_partitions()
                except KafkaError:  # whoever waits for a record has a timeout of their own
                    self._closed.wait(0.5)

    def _follow_new_partitions(self) -> None:
        consumer = self._consumer
        known = {
            TopicPartition(name, number)
            for name in self._names
            for number in consumer.partitions_for_topic(name)
        }
        if known - consumer.assignment():
            consumer.assign(list(known | consumer.assignment()))
