"""The builder's process, with no broker."""

import os

import psutil
import pytest

from assort_stream.catalog.collection import Collection
from assort_stream.catalog.index import builder
from assort_stream.catalog.index.builder import Build
from assort_stream.catalog.index.shards import open_shard
from assort_stream.catalog.sets import entry_of
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.updates import Assortment
from tests.support.shop import eventually


@pytest.fixture
def catalogue():
    """Two parts, one with a removed set, over some of the vocabulary."""
    collection, vocabulary = Collection(), Vocabulary()
    vocabulary.add("in no set")
    for numbers in (range(300), range(300, 305)):
        for number in numbers:
            listed = Assortment(id=f"s{number}", items=[f"i{number}", f"i{number // 7}"])
            collection.put(listed.id, entry_of(listed, vocabulary))
        collection.settle()
    collection.remove("s17")
    return collection, vocabulary


def assert_builds_every_set(build, folder, collection, vocabulary):
    eventually(lambda: build.hurry_if_starved() or build.is_over, 250)
    build.finish()
    assert [path.name for path in folder.iterdir()] == [build.name]
    collection.adopt([open_shard(folder / build.name, vocabulary)])
    (part,) = collection.settle()
    assert part.shard.name == build.name
    assert part.alive.all()

    def contents(entries):
        return {(e[:8], frozenset(memoryview(e[8:]).cast("i"))) for e in entries}

    assert contents(part.live_sets().entries()) == contents(collection.entries.values())


def test_the_live_sets_of_several_parts_become_one_shard(tmp_path, catalogue):
    collection, vocabulary = catalogue
    parts = collection.settle()
    assert len(parts) == 2
    build = Build(tmp_path, parts, vocabulary.ids, annoy=True)
    assert_builds_every_set(build, tmp_path, collection, vocabulary)


@pytest.mark.skipif(not hasattr(os, "SCHED_IDLE"), reason="only Linux has an idle class")
def test_a_builder_that_gets_no_idle_time_starts_again_outside_the_idle_class(
    tmp_path, catalogue, monkeypatch
):
    def builders():
        return set(psutil.Process().children()) - others

    collection, vocabulary = catalogue
    others = set(psutil.Process().children())
    monkeypatch.setattr(builder, "_STARVED_AFTER", 0.1)
    build = Build(tmp_path, collection.settle(), vocabulary.ids, annoy=False)
    (first,) = builders()
    assert os.sched_getscheduler(first.pid) == os.SCHED_IDLE
    first.suspend()
    (second,) = eventually(lambda: build.hurry_if_starved() or builders() - {first})
    assert os.sched_getscheduler(second.pid) == os.SCHED_OTHER
    assert_builds_every_set(build, tmp_path, collection, vocabulary)
    eventually(lambda: not builders())
