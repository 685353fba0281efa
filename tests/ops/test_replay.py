"""What `dead-letters replay` remembers, and where it sends a letter."""

import pytest
from kafka import OffsetAndMetadata, TopicPartition

from assort_stream.ops import dead_letters
from assort_stream.transport import topics
from tests.support.shop import eventually

pytestmark = pytest.mark.usefixtures("apache")


def add_letter(shop, value, source="", **headers):
    named = {"source-topic": source, **{k.replace("_", "-"): v for k, v in headers.items()}}
    encoded = [(name, str(text).encode()) for name, text in named.items()]
    shop.producer.send(shop.settings.dead_letters, value, b"k", encoded, partition=0).get(30)


def replay(shop):
    dead_letters.replay(shop.settings, (), dry_run=False)


def values(shop, topic):
    return [record.value for record in topics.read_all(shop.settings, topic)]


def expire_offsets(shop):
    """What the broker does to an idle group after offsets.retention.minutes."""
    group = f"{shop.prefix}.replays"
    shop.admin.delete_groups([group])
    eventually(lambda: not shop.admin.list_group_offsets(group)[group])


def test_marks_outlive_the_groups_offsets_and_those_of_0_1_are_taken_over(shop):
    add_letter(shop, b"replayed by 0.1")
    group, partition = f"{shop.prefix}.replays", TopicPartition(shop.settings.dead_letters, 0)
    assert [letter.replayed for letter in dead_letters.read(shop.settings)] == [False]
    shop.admin.alter_group_offsets(group, {partition: OffsetAndMetadata(1, "", None)})
    replay(shop)
    expire_offsets(shop)
    add_letter(shop, b"new")
    replay(shop)
    assert shop.admin.list_group_offsets(group)[group][partition].offset == 2  # for a rollback
    expire_offsets(shop)
    replay(shop)
    assert values(shop, shop.settings.sessions) == [b"new"]
    assert [letter.replayed for letter in dead_letters.read(shop.settings)] == [True, True]

    shop.admin.delete_topics([shop.settings.dead_letters])
    eventually(lambda: topics.create(shop.settings, 4, 1))
    shop.new_producer()
    add_letter(shop, b"in a new topic")
    replay(shop)
    assert values(shop, shop.settings.sessions) == [b"new", b"in a new topic"]


def test_a_letter_goes_back_to_its_own_topic_only_if_that_is_one_of_ours(shop):
    updates = shop.settings.updates
    shop.producer.send(updates, b"whole", b"k").get(30)
    add_letter(shop, b"update", updates)
    add_letter(shop, b"foreign", "payments")
    for offset in (0, 99, "x"):
        add_letter(shop, b"wh", updates, truncated_from=5, source_partition=0, source_offset=offset)
    assert dead_letters.replay(shop.settings, (), dry_run=True).sent == 3
    assert f"{shop.prefix}.replays" not in shop.admin.list_topics()
    assert dead_letters.replay(shop.settings, (), dry_run=False).gone == ["0:3", "0:4"]
    assert values(shop, updates) == [b"whole", b"update", b"whole"]
    assert values(shop, shop.settings.sessions) == [b"foreign"]
