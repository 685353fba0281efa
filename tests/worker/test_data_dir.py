"""Restarts, and a data directory that cannot be trusted."""

import os
import random
import resource
import shutil
import signal
from threading import Event

import psutil
import pytest

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.settings import Settings
from assort_stream.transport import topics
from assort_stream.worker import follower, metrics
from assort_stream.worker.replica import Replica
from tests.support.following import following, leave_a_checkpoint
from tests.support.shop import PRICES, eventually, logged, stop

ANNOY = {"type": "placement", "id": "default", "index": "annoy"}
ON_ANNOY = 'assort_index_sets{tier="annoy"}'
BUILT, FAILED = (f'assort_index_builds_total{{outcome="{o}"}}' for o in ("ok", "failed"))
APPLIED = 'assort_updates_total{outcome="applied"}'


def many_assortments(names):
    return [{"type": "assortment", "id": f"x{n}", "items": ["milk"]} for n in names]


def shards(shop):
    return set((shop.cache / "segments").iterdir())


def leave_a_shard(shop):
    with following(shop):
        eventually(lambda: (shop.cache / "segments.json").exists())


def built(shop, sets=3):
    worker = shop.worker()
    eventually(lambda: worker.metric(ON_ANNOY) == sets)
    return worker


def test_a_restart_builds_nothing_until_the_directory_is_deleted(shop, apache):
    shop.fill().update(ANNOY)
    leave_a_shard(shop)
    shop.update({"type": "stock", "id": "wine", "in_stock": False})
    worker = shop.worker()
    assert shop.ask().items() >= {"assortment_id": "picnic", "catalog_version": 9}.items()
    assert [worker.metric(name) for name in (APPLIED, BUILT, ON_ANNOY)] == [1, 0, 3]
    shutil.rmtree(shop.cache.rename(shop.folder / "gone"))  # in place, it would race the worker
    assert shop.ask()["assortment_id"] == "picnic"
    eventually(lambda: worker.metric(BUILT) == 1 and worker.metric(ON_ANNOY) == 3)


def test_damaged_files_are_found_before_they_are_mapped_and_rebuilt(shop):
    shop.fill().update(ANNOY)
    leave_a_shard(shop)

    def flip(path):
        content = bytearray(path.read_bytes())
        content[-1] ^= 1
        path.write_bytes(content)

    damages = [
        ("forest-1.ann", lambda path: os.truncate(path, 100)),
        ("head_items.npy", flip),
        ("forest-0.ann", lambda path: shutil.copy(path.with_name("forest-2.ann"), path)),
        ("manifest.json", lambda path: path.write_text("[]")),
        ("segments.json", lambda path: path.write_text('{"default": ["../.."]}')),
    ]
    (keepsake := shop.cache / "segments" / "notes.txt").write_text("not ours to delete")
    for name, damage in damages:
        damage(next(shop.cache.rglob(name)))
        flip(shop.cache / "checkpoint")
        worker = built(shop)
        assert shop.ask()["assortment_id"] == "party"
        assert logged(worker, "will be rebuilt")
        assert logged(worker, "ignoring the local checkpoint")
        assert worker.metric(BUILT) == 1
        stop(worker)
    assert keepsake.exists()


def test_shards_merge_and_old_ones_are_deleted(shop):
    """Each load is published while nothing follows, so that it is seen whole however slow it is."""
    shop.fill().update(ANNOY)
    leave_a_shard(shop)

    def load(names):
        shop.update(*many_assortments(names))
        with following(shop):
            eventually(lambda: metrics.SETS["annoy"]._value.get() == 3 + names.stop)
        return shards(shop)

    first = shards(shop)
    base = load(range(1500))
    assert len(first) == len(base) == 1
    assert base != first
    grown = load(range(1500, 1756))
    assert base < grown
    assert len(grown) == 2


def test_a_dead_builder_does_not_stop_answers(shop):
    worker = shop.fill().worker()
    shop.update(ANNOY)
    (builder,) = eventually(psutil.Process(worker.process.pid).children)
    builder.kill()
    eventually(lambda: worker.metric(FAILED) == 1)
    assert shop.ask().items() >= {"assortment_id": "party", "index": "annoy"}.items()
    eventually(lambda: worker.metric(ON_ANNOY) == 3)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs prlimit")
def test_a_full_disk_does_not_stop_answers(shop):
    worker = shop.fill().worker()
    # Room for the log, but not for a shard: writes fail part-way, as on a full disk.
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (30_000, unlimited))
    shop.update(ANNOY, *many_assortments(range(5000)))
    eventually(lambda: worker.metric(FAILED))
    shop.update({"type": "stock", "id": "wine", "in_stock": False})
    shop.until({"assortment_id": "picnic", "degraded": False})
    assert worker.is_ready()
    resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    eventually(lambda: worker.metric(ON_ANNOY) == 5003)


def test_a_data_directory_that_cannot_be_made_does_not_stop_answers(shop):
    (shop.folder / "data").write_text("a file in the way")
    shop.fill().update(ANNOY)
    worker = shop.worker()
    assert shop.ask()["assortment_id"] == "party"
    assert logged(worker, "cannot build")
    stop(worker)


def recreate_with_one_assortment(shop):
    """The new topic is longer than the old, so that the old offset is valid in it."""
    eventually(lambda: topics.create(shop.settings, 1, 1))
    shop.new_producer()
    shop.update(*({"type": "item", "id": "milk", "price": price} for price in range(1, 20)))
    shop.update({"type": "assortment", "id": "only", "items": ["milk"]})


@pytest.mark.parametrize("running", [True, False])
def test_a_recreated_topic_is_noticed(shop, apache, running):
    shop.fill()
    if running:
        worker = shop.worker("--max-catalog-staleness", 2)
    else:
        leave_a_checkpoint(shop)
    shop.admin.delete_topics([shop.settings.updates])
    if running:  # a catalogue that cannot be followed is never served silently
        eventually(lambda: "may be stale" in worker.get("/readyz")[1])
        assert shop.ask().items() >= {"assortment_id": "party", "degraded": True}.items()
    recreate_with_one_assortment(shop)
    if not running:
        worker = shop.worker()
    shop.until({"assortment_id": "only", "catalog_version": 20, "degraded": False})
    assert shop.ask(exclude=["milk"])["status"] == "empty"
    assert logged(worker, "recreated")


def test_a_recreated_topic_is_never_folded_onto_the_old_catalogue(shop, apache, monkeypatch):
    """In this process, so that the topic can be swapped between two of the follower's polls."""
    monkeypatch.setattr(follower, "_CHECK_SECONDS", 3600)  # the routine check must not save it
    stopping, swapped, published = Event(), Event(), []

    class Watched(Replica):
        def publish(self):
            super().publish()
            published.append((self.bookmark.topic_id, self.snapshot.version))
            swapped.wait(60)

    settings = Settings.load(**dict(shop.fill().settings))
    thread = follower.Follower(settings, Watched(shop.cache, Vocabulary()), stopping)
    thread.start()
    shop.stack.callback(thread.join, 60)
    shop.stack.callback(stopping.set)
    old, _ = eventually(lambda: published)[0]
    shop.admin.delete_topics([shop.settings.updates])
    recreate_with_one_assortment(shop)
    swapped.set()
    eventually(lambda: published[-1][1] == 20)
    assert {version for topic_id, version in published if topic_id == old} == {7}


def test_a_checkpoint_older_than_the_tombstones_is_dropped(shop, apache):
    name = shop.settings.updates
    eager = {"min.compaction.lag.ms": 0, "delete.retention.ms": 100, "segment.ms": 100}
    shop.configure(name, eager | {"min.cleanable.dirty.ratio": 0.0})
    leave_a_checkpoint(shop.fill())
    shop.producer.send(name, None, b"assortment:party").get(30)

    def compacted():
        shop.update({"type": "stock", "id": "milk", "in_stock": True})  # rolls the log
        return all(r.key != b"assortment:party" for r in topics.read_all(shop.settings, name))

    eventually(compacted)
    worker = shop.worker()
    answer = shop.ask()
    assert (answer["assortment_id"], answer["catalog_version"]) == ("picnic", shop.written(name))
    assert logged(worker, "tombstones")


def test_an_updates_topic_with_several_partitions_and_transactions(shop, apache):
    name = shop.settings.updates
    shop.admin.create_partitions({name: 3})
    eventually(lambda: len(shop.admin.describe_topics([name])[0]["partitions"]) == 3)
    leave_a_checkpoint(shop.fill())
    assert len({record.partition for record in topics.read_all(shop.settings, name)}) > 1
    producer = shop.new_producer(transactional_id=shop.prefix)
    producer.init_transactions()
    for price, end in ((0.0, producer.commit_transaction), (99, producer.abort_transaction)):
        producer.begin_transaction()
        shop.update({"type": "item", "id": "wine", "price": price})
        end()
    eventually(lambda: shop.written(name) == 11)
    shop.new_producer()
    worker = shop.worker()
    assert shop.ask().items() >= {"assortment_id": "picnic", "catalog_version": 11}.items()
    assert worker.metric(APPLIED) == 1
    shop.admin.create_partitions({name: 4})
    eventually(lambda: len(shop.new_producer().partitions_for(name)) == 4)
    value = b'{"type": "assortment", "id": "late", "items": ["cheese", "bread", "milk"]}'
    shop.producer.send(name, value, b"assortment:late", partition=3).get(30)
    shop.until({"catalog_version": 12})


def test_supervised_workers_share_one_build_and_are_restarted(shop, apache):
    shop.fill().update(ANNOY)
    supervisor = shop.worker("--processes", 2)
    eventually(lambda: supervisor.metric("assort_index_sets{process=") == 6 and shop.cache.exists())
    children = psutil.Process(supervisor.process.pid).children()

    def mapped(child):
        return {m.path for m in child.memory_maps() if m.path.endswith(".ann")}

    eventually(lambda: len(mapped(children[0])) == 3 and mapped(children[0]) == mapped(children[1]))
    assert len(logged(supervisor, "building a shard")) == 1
    eventually(lambda: shop.members() == 2)
    children[0].send_signal(signal.SIGKILL)
    eventually(lambda: logged(supervisor, "restarting") and supervisor.is_ready())
    for number in range(40):
        shop.send({"session_id": number}, b"%d" % number)
    eventually(lambda: len({record.key for record in shop.results()}) == 40)
    children = psutil.Process(supervisor.process.pid).children(recursive=True)
    stop(supervisor)
    assert not any(child.is_running() for child in children)
    assert len(logged(supervisor, "building a shard")) == 1


@pytest.mark.parametrize("events", [20_000, pytest.param(1_000_000, marks=pytest.mark.soak)])
@pytest.mark.timeout(1200)
def test_steady_churn_leaves_nothing_behind(shop, events):
    """Every event is answered, and files do not pile up. The benchmarks measure memory."""
    shop.fill().update(ANNOY, {"type": "placement", "id": "exact"}, *many_assortments(range(2000)))
    worker, rng = built(shop, 2003), random.Random(0)
    for turn in range(events // 2000):
        shop.update(
            *many_assortments(range(2000 + 100 * turn, 2100 + 100 * turn)),
            *(
                {"type": "assortment", "id": f"x{100 * turn + n}", "deleted": True}
                for n in range(100)
            ),
            {"type": "item", "id": "milk", "price": rng.uniform(0, PRICES["bread"])},
        )
        for number in range(2000):
            shop.send({"session_id": number, "placement": "exact" if number % 10 else "default"})
        eventually(lambda turn=turn: worker.metric("assort_events_total") >= 2000 * turn)
    # By the offsets, since a batch that is read again on a slow machine is counted again.
    eventually(lambda: shop.committed() == events)
    assert worker.metric('assort_events_total{outcome="ok"}') == worker.metric(
        "assort_events_total"
    )
    eventually(
        lambda: worker.metric("assort_catalog_version") == shop.written(shop.settings.updates)
    )
    eventually(lambda: worker.metric(ON_ANNOY) > 2003 - 256)
    eventually(lambda: worker.metric("assort_index_sets") == 2003)
    eventually(lambda: len(shards(shop)) <= 4)  # a build under way has a folder too
