"""Nothing in a topic blocks its readers."""

import struct

import msgpack
import pytest
from kafka import TopicPartition
from kafka.record import MemoryRecords
from kafka.record.util import calc_crc32c

from assort_stream.transport import connect, topics
from assort_stream.transport.topics import Unreadable
from tests.support.following import following
from tests.support.raw_records import ODD_HEADER, batch_of, send_batch
from tests.support.shop import eventually

GZIP = 1


@pytest.mark.parametrize("codec", [0, GZIP])
def test_a_header_name_that_is_not_utf8_spoils_only_its_own_record(shop, apache, codec):
    trace = ("traceparent", b"00-1")
    headers = [[ODD_HEADER], [], [trace, ODD_HEADER], [trace], [ODD_HEADER]]
    sent = [(b"k%d" % n, b"value %d" % n * 50, h) for n, h in enumerate(headers)]
    send_batch(shop.admin, shop.settings.sessions, batch_of(sent, codec))
    read = list(topics.read_all(shop.settings, shop.settings.sessions))
    assert [(r.offset, r.key, r.value) for r in read] == [(n, *s[:2]) for n, s in enumerate(sent)]
    assert [isinstance(r, Unreadable) for r in read] == [True, False, True, False, True]
    assert read[2].headers == [trace, ("caf\ufffd", b"1")]
    assert "UTF-8" in read[2].cause
    assert read[1].timestamp <= read[2].timestamp <= read[3].timestamp


def test_an_update_with_such_a_header_still_counts(shop, apache):
    update = msgpack.packb({"type": "placement", "id": "odd"})
    batch = batch_of([(b"placement:odd", update, [ODD_HEADER])])
    send_batch(shop.fill().admin, shop.settings.updates, batch)
    shop.update({"type": "placement", "id": "after"})
    with following(shop) as (follower, _):
        assert follower.snapshot.engines.keys() == {"default", "odd", "after"}


def test_a_damaged_batch_is_fetched_again_and_then_given_up_record_by_record(shop):
    """A broker takes no damaged batch, so these bytes are handed to the consumer directly."""

    def at(offset, batch):
        return struct.pack(">q", offset) + batch[8:]

    good = batch_of([(b"k", b"v" * 500, [])] * 3, GZIP)
    flipped = good[:-20] + bytes(20)
    signed = flipped[:17] + struct.pack(">I", calc_crc32c(flipped[21:])) + flipped[21:]
    fetched = at(0, good) + at(3, signed) + at(6, flipped) + at(9, good)
    with connect.consumer(shop.settings) as consumer:
        unpack, partition = consumer._fetcher.PartitionRecords, TopicPartition("t", 0)
        first = unpack(0, partition, MemoryRecords(fetched)).take()
        second = unpack(6, partition, MemoryRecords(fetched[2 * len(good) :])).take()
    assert ([r.offset for r in first], len(second)) == ([0, 1, 2, 3, 4, 5], 6)
    unreadable = [r for r in first + second if isinstance(r, Unreadable)]
    assert [r.offset for r in unreadable] == [3, 4, 5, 6, 7, 8]
    assert (unreadable[3].value, unreadable[3].key) == (at(6, flipped), None)
    assert "checksum" in unreadable[3].cause


def test_the_empty_marker_that_compaction_leaves_is_passed_over(shop, apache):
    name = shop.fill().settings.updates
    plain = shop.producer
    eager = {"min.compaction.lag.ms": 0, "delete.retention.ms": 1, "segment.ms": 100}
    shop.configure(name, eager | {"min.cleanable.dirty.ratio": 0.0})
    for _ in range(2):  # the second start aborts what the first left open
        shop.new_producer(transactional_id=shop.prefix).init_transactions()
        if not shop.written(name) > 7:
            shop.producer.begin_transaction()
            shop.update({"type": "placement", "id": "aborted"})
    shop.producer = plain
    sizes = []

    def emptied():
        shop.update({"type": "placement", "id": "after"})  # rolls the log
        with connect.consumer(shop.settings) as consumer:
            unpack = consumer._fetcher.PartitionRecords

            def spy(offset, partition, batches, **options):
                copy = MemoryRecords(batches._buffer)
                sizes.extend(batch.records_count for batch in copy if batch.is_control_batch)
                return unpack(offset, partition, batches, **options)

            consumer._fetcher.PartitionRecords = spy
            consumer.assign([TopicPartition(name, 0)])
            eventually(lambda: consumer.poll(100))
        return 0 in sizes

    eventually(emptied, 120)
    assert b"placement:aborted" not in {r.key for r in topics.read_all(shop.settings, name)}
    with following(shop) as (follower, _):
        assert follower.snapshot.engines.keys() == {"default", "after"}


def test_a_whole_topic_is_read_whatever_the_offset_reset(shop):
    given = dict(shop.fill().settings) | {"kafka_options": '{"auto_offset_reset": "latest"}'}
    settings = type(shop.settings).load(**given)
    assert len(list(topics.read_all(settings, settings.updates))) == 7
