from time import time

import pytest
from kafka.errors import KafkaError
from kafka.partitioner import murmur2

from assort_stream.transport import connect
from assort_stream.transport.bulk import send_all
from tests.support.shop import eventually


def test_records_arrive_once_and_in_order_where_javas_partitioner_puts_them(shop):
    topic, headers = shop.settings.assortments, [("h", b"1")]
    records = [
        (topic, b"k%d" % (n % 7) if n % 50 else None, b"%d" % n, headers) for n in range(900)
    ]
    with connect.producer(shop.settings, batch_size=500) as producer:  # so that many batches fill
        futures = send_all(producer, records)
        connect.acknowledged(producer, futures)
    assert len(futures) == len(records)
    eventually(lambda: len(shop.results()) >= len(records))
    assert sorted(r.value for r in shop.results()) == sorted(record[2] for record in records)
    for key in (b"k%d" % n for n in range(7)):
        found = [r for r in shop.results() if r.key == key]
        assert [(topic, key, r.value, r.headers) for r in found] == [
            r for r in records if r[1] == key
        ]
        assert {r.partition for r in found} == {(murmur2(key) & 0x7FFFFFFF) % 4}


def test_timestamps_headers_and_null_values_arrive_as_they_were_given(shop):
    topic, now = shop.settings.assortments, int(1000 * time())
    headers = [[], [("é", b""), ("long", b"x" * 300)]]
    records = [(topic, b"k", b"v" * n**2 if n % 9 else None, headers[n % 2]) for n in range(100)]
    stamps = [now - 70_000 * (n * 7 % 5) for n in range(100)]
    with connect.producer(shop.settings) as producer:
        connect.acknowledged(producer, send_all(producer, records, stamps))
    eventually(lambda: len(shop.results()) == len(records))
    assert [(topic, r.key, r.value, r.headers) for r in shop.results()] == records
    assert [r.timestamp for r in shop.results()] == stamps


@pytest.mark.usefixtures("apache")
def test_each_record_of_a_batch_that_is_split_or_refused_learns_its_own_fate(shop):
    topic = shop.settings.assortments
    shop.configure(topic, {"max.message.bytes": 2_000})
    records = [(topic, b"k", b"%300d" % n, []) for n in range(40)]
    with connect.producer(shop.settings) as producer:
        futures = send_all(producer, records)
        connect.acknowledged(producer, futures)
        assert all(future.succeeded() for future in futures)
        eventually(lambda: len(shop.results()) >= len(records))
        assert {r.value for r in shop.results()} == {record[2] for record in records}
        futures = send_all(producer, [records[0], (topic, b"k", b"x" * 3_000, [])])
        with pytest.raises(KafkaError):
            connect.acknowledged(producer, futures[1:])
        assert not futures[1].succeeded()
