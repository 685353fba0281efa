from collections import Counter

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
