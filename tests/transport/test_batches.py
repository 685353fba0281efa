"""The quick parser against kafka-python's own."""

from random import Random

import pytest
from kafka import TopicPartition
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder

from assort_stream.transport.batches import parse_batch

PARTITION = TopicPartition("topic", 3)


def random_batch(random, codec, count):
    def some_bytes():
        size = random.choice([None, 0, 1, 63, 64, 300, 8_191, 8_192, 20_000][: 3 + 600 // count])
        return size and random.randbytes(size) if size != 0 else b""

    builder, offset = DefaultRecordBatchBuilder(2, codec, False, -1, -1, -1, 1 << 30), 0
    for _ in range(count):
        headers = [
            (random.choice(["a", "é" * 40]), some_bytes()) for _ in range(random.randrange(3))
        ]
        stamp = 10**12 + random.choice([0, 5, -5, 70, -9_000, 10**9])
        builder.append(offset, stamp, some_bytes(), some_bytes(), headers)
        offset += random.choice([1, 1, 200])
    return bytes(builder.build())


def essentials(records):
    return [(r.offset, r.timestamp, r.timestamp_type, r.key, r.value, r.headers) for r in records]


@pytest.mark.parametrize("codec", [0, 1])
@pytest.mark.parametrize("count", [1, 30, 300])
def test_it_reads_what_kafka_python_reads(codec, count):
    for seed in range(5):
        data = random_batch(Random(seed), codec, count)
        records = parse_batch(PARTITION, DefaultRecordBatch(data))
        assert essentials(records) == essentials(DefaultRecordBatch(data))
        assert {(record.topic, record.partition) for record in records} == {PARTITION}


def test_a_damaged_batch_is_declined_unless_both_read_it_alike():
    random, declined = Random(0), 0
    data = random_batch(random, 0, 200)
    for _ in range(500):
        damaged = bytearray(data)
        damaged[random.randrange(57, len(data))] = random.randrange(256)
        if (records := parse_batch(PARTITION, DefaultRecordBatch(damaged))) is None:
            declined += 1
        else:
            assert essentials(records) == essentials(DefaultRecordBatch(damaged))
    assert 0 < declined < 500
