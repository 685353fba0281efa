"""Handing many records to a producer at once.

`KafkaProducer.send` checks its arguments, looks up the topic and takes two locks for each record,
which costs more than encoding it. Here `send` opens each partition's batch, and so does all that a
transaction needs, and the records that follow are appended to that batch directly.
"""

from collections import defaultdict
from collections.abc import Iterable
from time import monotonic, time
from typing import Any

from kafka import KafkaProducer, TopicPartition

from assort_stream.transport.partitioner import murmur2
from assort_stream.transport.topics import Outgoing


def send_all(producer: KafkaProducer, records: Iterable[Outgoing]) -> list[Any]:
    """A future for each record. The records of one partition keep their order."""
    futures, counts = [], dict[str, int]()
    queues: dict[tuple[str, int], list[Outgoing]] = defaultdict(list)
    for record in records:
        topic, key, value, headers = record
        if key is None:
            futures.append(producer.send(topic, value, key, headers))
            continue
        if topic not in counts:
            counts[topic] = len(producer.partitions_for(topic))
        queues[topic, murmur2(key) % counts[topic]].append(record)
    for place, queue in queues.items():
        futures += _send_to(producer, TopicPartition(*place), queue)
    return futures


def _send_to(
    producer: KafkaProducer, partition: TopicPartition, queue: list[Outgoing]
) -> list[Any]:
    accumulator, stamp, now = producer._accumulator, int(1000 * time()), monotonic()
    futures: list[Any] = []
    while len(futures) < len(queue):
        topic, key, value, headers = queue[len(futures)]
        futures.append(producer.send(topic, value, key, headers, partition.partition, stamp))
        with accumulator._tp_lock(partition):
            if not (batches := accumulator._batches[partition]):
                continue  # the I/O thread has already taken it
            append = batches[-1].try_append
            for _, key, value, headers in queue[len(futures) :]:
                if (future := append(stamp, key, value, headers, now)) is None:
                    break  # the batch is full
                futures.append(future)
    return futures
