"""Counts events through the workers with librdkafka, which leaves them nearly all of the CPU."""

import time
from threading import Event, Thread

import msgpack
import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from assort_stream.transport import connect
from tests.support.raw_records import ODD_HEADER
from tests.support.shop import eventually

_CHUNK, _TICK_SECONDS = 10, 0.05


class BulkLedger:
    """Sends a burst at each stage, and a trickle between. One in twenty events is bad.

    A few of those are bad only in the name of a header. librdkafka's binding cannot write one, so
    they go through kafka-python.
    """

    def __init__(self, shop, events, stages):
        self._shop, self._burst = shop, -(-events // stages)
        self._sent = self._goal = 0
        self._seen, self._failures = np.zeros(2 * events + 500_000, np.int32), []
        self._dead = np.zeros(len(self._seen), bool)
        self._sending, self._reading = Event(), Event()
        self._threads = [Thread(target=self._send), Thread(target=self._read)]
        self._common = {"bootstrap.servers": shop.bootstrap, "log_level": 0}
        self._common |= {
            "reconnect.backoff.max.ms": 500,
            "topic.metadata.refresh.interval.ms": 1000,
        }

    def __enter__(self):
        self._sending.set()
        self._reading.set()
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._sending.clear()
        self._reading.clear()
        for thread in self._threads:
            thread.join()

    def next_stage(self):
        self._goal += self._burst

    def wait_until(self, condition):
        eventually(condition, 300)

    def wait_for_progress(self):
        """Until a hundred events that have not been sent yet, in every partition, are answered."""
        mark = self._sent + _CHUNK
        self.wait_until(lambda: self._seen[mark : mark + 100].all())

    def settle(self):
        """Wait until none is missing and all are committed. Returns how many came twice."""
        self.wait_until(lambda: self._sent >= self._goal)
        self._sending.clear()
        self._threads[0].join()
        assert not self._failures
        seen = self._seen[: self._sent]
        self.wait_until(lambda: seen.all() and self._shop.committed() >= self._sent)
        self._reading.clear()
        self._threads[1].join()
        assert np.array_equal(np.flatnonzero(self._dead), np.arange(0, self._sent, 20))
        repeats = int(seen.sum()) - self._sent
        print(f"{self._sent:,} events, none lost, {repeats:,} repeated")
        return repeats

    def _send(self):
        options = {"enable.idempotence": True, "queue.buffering.max.messages": 0}
        options |= {"delivery.report.only.error": True, "message.timeout.ms": 900_000}
        report = {"on_delivery": lambda error, _: self._failures.append(error)}
        producer, names = Producer(self._common | options | report), self._shop.settings
        odd = connect.producer(names, delivery_timeout_ms=900_000, max_block_ms=900_000)
        while self._sending.is_set():
            for number in range(self._sent, self._sent + _CHUNK):
                is_odd = number % 1000 == 0
                session = f"s{number}" if number % 20 or is_odd else None
                value = msgpack.packb({"event_id": number, "session_id": session})
                if is_odd:
                    sent = odd.send(names.sessions, value, b"%d" % number, [ODD_HEADER])
                    sent.add_errback(self._failures.append)
                else:
                    producer.produce(names.sessions, value, b"%d" % number)
            self._sent += _CHUNK
            producer.poll(0)
            if self._sent >= self._goal:
                time.sleep(_TICK_SECONDS)
        if unsent := producer.flush(300):
            self._failures.append(f"{unsent} events were not sent")
        odd.close(300)

    def _read(self):
        names = self._shop.settings
        options = {"group.id": "ledger", "enable.auto.commit": False}
        consumer = Consumer(self._common | options)
        partitions = [
            TopicPartition(topic, number, OFFSET_BEGINNING)
            for topic in (names.assortments, names.dead_letters)
            for number in consumer.list_topics(topic, 60).topics[topic].partitions
        ]
        consumer.assign(partitions)
        while self._reading.is_set():
            self._count(consumer.consume(5_000, 0.1))
        # A repeat may lie past the last event that was missing.
        while messages := consumer.consume(5_000, 2):
            self._count(messages)
        consumer.close()

    def _count(self, messages):
        dead_letters = self._shop.settings.dead_letters
        for message in messages:
            if not message.error():
                number = int(msgpack.unpackb(message.value())["event_id"])
                self._seen[number] += 1
                self._dead[number] |= message.topic() == dead_letters
