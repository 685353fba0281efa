from collections import Counter
from time import time

import pytest

from assort_stream.transport.outbox import Outbox
from tests.support.shop import eventually


def outbox_of(shop, max_bytes):
    dropped = Counter()
    return Outbox(shop.settings, max_bytes, lambda cause, n: dropped.update({cause: n})), dropped


def test_a_record_that_the_topic_would_refuse_holds_up_no_other(shop, apache):
    topic, (outbox, dropped) = shop.settings.assortments, outbox_of(shop, 8 << 20)
    shop.configure(topic, {"max.message.bytes": 10_000})
    values = [b"%d" % number for number in range(2_500)]
    outbox.add((topic, b"key", value, []) for value in [*values[:9], bytes(10_000), *values[9:]])
    outbox.start()
    outbox.close(120)
    assert (dropped, outbox.size_in_bytes) == ({"too_large": 1}, 0)
    eventually(lambda: [record.value for record in shop.results()] == values)


def test_what_has_no_room_or_is_left_at_the_end_is_counted(shop):
    outbox, dropped = outbox_of(shop, 35_000)
    assert not outbox.is_behind
    outbox.add([(shop.settings.assortments, b"key", bytes(10_000), [])] * 5)
    assert outbox.is_behind
    outbox.close(0)
    assert dropped == {"full": 2, "shutdown": 3}


def test_what_comes_after_the_end_is_counted(shop):
    outbox, dropped = outbox_of(shop, 35_000)
    outbox.close(0)
    outbox.add([(shop.settings.assortments, b"key", b"late", [])])
    assert dropped == {"shutdown": 1}


def test_a_limit_that_was_raised_is_noticed_before_a_record_is_dropped(shop, apache):
    topic, (outbox, dropped) = shop.settings.assortments, outbox_of(shop, 8 << 20)
    shop.configure(topic, {"max.message.bytes": 10_000})
    outbox.start()
    outbox.add([(topic, b"key", b"small", [])])
    eventually(shop.results)
    shop.configure(topic, {"max.message.bytes": 100_000})
    outbox.add([(topic, b"key", bytes(20_000), [])])
    outbox.close(120)
    assert (dropped, shop.written(topic)) == ({}, 2)


@pytest.mark.parametrize("oldest_ms", [10**9, 60_000])
def test_a_late_record_keeps_its_time_unless_the_topic_refuses_one_so_old(
    shop, apache, monkeypatch, oldest_ms
):
    topic, (outbox, dropped) = shop.settings.assortments, outbox_of(shop, 8 << 20)
    shop.configure(topic, {"message.timestamp.before.max.ms": oldest_ms})
    given_at = int(time()) - 3_600
    with monkeypatch.context() as patch:
        patch.setattr("assort_stream.transport.outbox.time", lambda: given_at)
        outbox.add([(topic, b"key", b"late", [])] * 3)
    assert outbox.delay >= 3_600
    outbox.start()
    outbox.close(120)
    assert (dropped, outbox.delay) == ({}, 0)
    eventually(lambda: len(shop.results()) == 3)
    assert {r.timestamp == 1000 * given_at for r in shop.results()} == {oldest_ms > 3_600_000}
