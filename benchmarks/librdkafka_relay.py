"""The yardstick for failover: librdkafka consumes, produces, waits and commits, as a worker does.

It has the worker's session, transaction and delivery timeouts, and otherwise its own defaults.
"""

from contextlib import closing
from threading import Event
from typing import Any

from confluent_kafka import Consumer, KafkaException, Producer

from assort_stream.runtime.signals import stop_on_signals
from assort_stream.settings import Settings
from assort_stream.transport.connect import DELIVERY_SECONDS


def main() -> None:
    settings, stop = Settings.load(), stop_on_signals()
    while not stop.is_set():
        try:
            relay(settings, stop)
        except KafkaException as error:  # like a worker, it goes back to its committed offsets
            print(error, flush=True)


def relay(settings: Settings, stop: Event) -> None:
    servers: dict[str, Any] = {"bootstrap.servers": settings.kafka_bootstrap}
    transactional = settings.delivery == "exactly-once"
    transactions = {"transactional.id": settings.group, "transaction.timeout.ms": 15_000}
    producer = Producer(servers | (transactions if transactional else {"enable.idempotence": True}))
    if transactional:
        producer.init_transactions(DELIVERY_SECONDS)
    group = {
        "group.id": settings.group,
        "enable.auto.commit": False,
        "auto.offset.reset": "earliest",
        "session.timeout.ms": 10_000,
        "heartbeat.interval.ms": 1_000,
    }
    with closing(Consumer(servers | group)) as consumer:
        consumer.subscribe([settings.sessions])
        while not stop.is_set():
            batch = [m for m in consumer.consume(settings.batch_size, 0.1) if not m.error()]
            if not batch:
                continue
            if transactional:
                producer.begin_transaction()
            for message in batch:
                producer.produce(settings.assortments, message.value(), message.key())
            producer.flush()
            if transactional:
                positions = consumer.position(consumer.assignment())
                membership = consumer.consumer_group_metadata()
                producer.send_offsets_to_transaction(positions, membership, DELIVERY_SECONDS)
                producer.commit_transaction(DELIVERY_SECONDS)
            else:
                consumer.commit(asynchronous=True)


if __name__ == "__main__":
    main()
