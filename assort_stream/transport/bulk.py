"""Handing many records to a producer at once.

`KafkaProducer.send` checks its arguments, looks up the topic and takes two locks for each record,
which costs more than encoding it. Here `send` opens each partition's batch, and so does all that a
transaction needs, and the records that follow are appended to that batch directly.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from time import monotonic, time
from typing import Any

from kafka import KafkaProducer, TopicPartition

from assort_stream.transport.partitioner import murmur2
from assort_stream.transport.topics import Outgoing


def send_all(
    producer: KafkaProducer, records: Sequence[Outgoing], timestamps_ms: Sequence[int] = ()
) -> list[Any]:
    """A future for each record, in their order. The timestamps are now, unless they are given."""
    stamps, futures = timestamps_ms or [int(1000 * time())] * len(records), [None] * len(records)
    counts = {topic: len(producer.partitions_for(topic)) for topic in {r[0] for r in records}}
    queues: dict[tuple[str, int], deque[int]] = defaultdict(deque)
    for at, (topic, key, value, headers) in enumerate(records):
        if key is None:
            futures[at] = producer.send(topic, value, key, headers, None, stamps[at])
        else:
            queues[topic, murmur2(key) % counts[topic]].append(at)
    accumulator, now = producer._accumulator, monotonic()
    for place, queue in queues.items():
        partition = TopicPartition(*place)
        while queue:
            topic, key, value, headers = records[at := queue.popleft()]
            futures[at] = producer.send(topic, value, key, headers, place[1], stamps[at])
            with accumulator._tp_lock(partition):
                batches = accumulator._batches[partition]  # empty if the I/O thread has taken it
                while batches and queue:
                    _, key, value, headers = records[at := queue[0]]
                    futures[at] = batches[-1].try_append(stamps[at], key, value, headers, now)
                    if futures[at] is None:
                        break  # the batch is full, so `send` must open another
                    queue.popleft()
    return futures
