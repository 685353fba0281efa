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
