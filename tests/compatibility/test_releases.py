"""Today's code against what each release published and wrote.

A release's folder only ever gains what that release wrote. To freeze another, add a folder with
the same files.
"""

import json
from copy import deepcopy
from pathlib import Path
from shutil import copytree

import msgpack
import pytest

from assort_stream.catalog import checkpoint
from assort_stream.catalog.sets import PackedSets
from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.local.worker import LearnerProgram
from assort_stream.messages.feedback import decode_feedback
from assort_stream.messages.sessions import decode_session
from assort_stream.messages.updates import decode_update
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.experiments import experiment
from assort_stream.ops.learned import learned_state
from tests.compatibility.surface import breaks, surface
from tests.support.shop import eventually, unpack
from tests.worker.api.calls import api_worker, call

RELEASES = sorted(Path(__file__).parent.glob("v*"))
# Wrong results that were put right. Each has an upgrade step in docs/reference/operations.md.
CORRECTED = {"route GET /readyz lost 204"}  # some load balancers take only 200 as healthy


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def frozen(release, name):
    return json.loads((release / f"{name}.json").read_text())


def releases_with(name):
    found = [release for release in RELEASES if (release / f"{name}.json").exists()]
    return pytest.mark.parametrize("release", found, ids=lambda folder: folder.name)


def restore_keys(shop, keys):
    for key, (command, *values) in keys.items():
        name = key.replace("assort", shop.prefix, 1)
        shop.redis.execute_command(command, name, *map(bytes.fromhex, values))


def encodings(sample):
    return [sample["json"].encode(), bytes.fromhex(sample["msgpack"])]


def holds(now, then):
    """Whether `now` says all that `then` did. It may say more."""
    if isinstance(then, dict):
        return all(name in now and holds(now[name], value) for name, value in then.items())
    if isinstance(then, list) and then and isinstance(then[0], dict):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == pytest.approx(then)


def test_nothing_public_is_gone_and_nothing_more_is_required(release):
    assert set(breaks(frozen(release, "surface"), surface())) <= CORRECTED


def test_an_addition_passes_but_a_removal_or_a_new_requirement_does_not():
    old, solve = surface(), "method Optimizer.solve"
    new = deepcopy(old) | {"command more": {"offers": ["--x"], "requires": ["--x"]}}
    new[solve]["offers"].append("budget")
    assert list(breaks(old, new)) == []
    new[solve]["offers"].remove("exclude")
    new[solve]["requires"].append("budget")
    del new["topics"]
    assert set(breaks(old, new)) == {
        f"{solve} lost exclude",
        f"{solve} needs budget",
        "topics is gone",
    }


def test_old_messages_mean_what_they_meant(release):
    messages = frozen(release, "messages")
    for sample in messages["sessions"]:
        for value in encodings(sample):
            assert holds(decode_session(value).model_dump(mode="json"), sample["means"])
    for sample in messages["updates"]:
        for value in encodings(sample) if "json" in sample else [None]:
            update = decode_update(sample["key"].encode(), value)
            assert holds(update.model_dump(mode="json"), sample["means"])


def test_old_feedback_means_what_it_meant():
    samples = [s for release in RELEASES for s in frozen(release, "messages").get("feedback", ())]
    assert samples
    for sample in samples:
        for value in encodings(sample):
            assert holds(decode_feedback(value).model_dump(mode="json"), sample["means"])


def test_an_old_checkpoint_restores_the_catalogue_that_it_was_saved_from(release, tmp_path):
    (tmp_path / "checkpoint").write_bytes(bytes.fromhex((release / "checkpoint.hex").read_text()))
    bookmark, restore = checkpoint.read(tmp_path / "checkpoint")
    restored, replayed = Catalog(Vocabulary()), Catalog(Vocabulary())
    restore(restored)
    updates = frozen(release, "messages")["updates"]
    for sample in updates:
        value = sample["json"].encode() if "json" in sample else None
        replayed.apply(decode_update(sample["key"].encode(), value))

    def state(catalog):
        """With item ids spelled out, since their positions depend on the order of arrival."""
        sets = {}
        for name, collection in catalog.collections.items():
            for assortment, entry in collection.entries.items():
                packed = PackedSets.of([entry])
                items = [catalog.vocabulary.ids[position] for position in packed.items]
                sets[name, assortment] = packed.digests[0], items
        items = catalog.items
        return items.prices, items.categories, items.out_of_stock, catalog.placements, sets

    assert bookmark.offsets == {0: len(updates)}
    assert restored.items.prices["cheese"] == 6
    assert state(restored) == state(replayed)


def test_a_worker_answers_old_events_from_old_records_as_it_did(release, shop):
    messages = frozen(release, "messages")
    for sample in messages["updates"]:
        value = bytes.fromhex(sample["msgpack"]) if "msgpack" in sample else None
        shop.producer.send(shop.settings.updates, value, sample["key"].encode()).get(30)
    for key, value in frozen(release, "redis").items():
        shop.redis.set(key.replace("assort", shop.prefix, 1), bytes.fromhex(value))
    worker = shop.worker()
    for sample in messages["sessions"]:
        shop.send(bytes.fromhex(sample["msgpack"]))
    eventually(lambda: len(shop.results()) == len(messages["sessions"]))
    answers = {record.key.decode(): msgpack.unpackb(record.value) for record in shop.results()}
    assert holds(answers, {s["answer"]["session_id"]: s["answer"] for s in messages["sessions"]})
    assert {worker.get(route)[0] for route in frozen(release, "routes")} == {200}


@releases_with("learned")
def test_what_an_old_learner_stored_shows_the_same(release, shop):
    then = frozen(release, "learned")
    restore_keys(shop, then["keys"])
    now = learned_state(shop.settings, CatalogView(), then["shows"]["placement"])
    counts = ("answers", "purchases", "purchase_rate", "items_tried")
    assert holds(now, {name: then["shows"][name] for name in counts})
    assert [row["item"] for row in now["raised"]] == [
        row["item"] for row in then["shows"]["raised"]
    ]


def test_an_old_prepared_folder_loads_and_gives_the_same_answer(release, shop):
    shop.run("load", release / "prepared")
    shop.worker()
    then = frozen(release, "prepared-answer")
    shop.send({name: then[name] for name in ("event_id", "session_id", "customer_id")})
    assert holds(unpack(shop.result_of(then["event_id"])), then)


@releases_with("experiment")
def test_an_old_experiment_keeps_its_results_and_books_the_order_that_was_waiting(release, shop):
    def results():
        return experiment(shop.settings, CatalogView.read(shop.settings), "home")

    then = frozen(release, "experiment")
    shop.fill().update(*then["placements"])
    restore_keys(shop, then["keys"])
    assert holds(results(), {name: then["shows"][name] for name in ("arms", "running", "started")})
    shop.stack.enter_context(LearnerProgram(shop.folder / "worker-learner.log", shop.variables))
    buyers = sum(arm["buyers"] for arm in then["shows"]["arms"])
    eventually(lambda: sum(arm["buyers"] for arm in results()["arms"]) == buyers + 1, 180)


@releases_with("http")
def test_old_http_requests_get_the_replies_that_they_got(release, shop):
    shop.run("load", release / "prepared")
    worker = api_worker(shop)
    for then in frozen(release, "http"):
        now = call(worker.api, then["path"], then["request"])
        assert now.status == then["status"]
        assert holds(now.json if now.body else None, then["reply"])


@releases_with("following")
def test_orders_that_an_old_learner_followed_give_the_same_shelves(release, shop):
    then = frozen(release, "following")
    shop.run("load", release / "prepared")
    restore_keys(shop, then["keys"])
    shop.worker()
    for shelf in then["shelves"]:
        assert holds(shop.ask(**shelf["session"]), shelf["answer"])
    assert holds(json.loads(shop.run("status", "--json").stdout), then["status"])


@releases_with("folder")
def test_an_old_folder_is_refreshed_and_load_knows_what_it_wrote_then(release, shop):
    folder, then = copytree(release / "prepared", shop.folder / "shop"), frozen(release, "folder")
    for name, content in then["binary files"].items():
        (folder / name).write_bytes(bytes.fromhex(content))
    shop.run("load", folder)
    restore_keys(shop, then["ledger"])
    shop.run("catalog", "set-price", "tea", 9)
    assert shop.run("load", folder).stdout.count("ops changed") == 1
    for message in frozen(release, "following")["orders"]:
        shop.producer.send(shop.settings.feedback, json.dumps(message).encode()).get(30)
    shop.run("refresh", folder, "--force")
    assert holds(json.loads(shop.run("status", "--json").stdout), then["status after refresh"])


@releases_with("following")
def test_an_old_experiments_refunds_and_doubts_show_the_same(release, shop):
    then = frozen(release, "learned")
    shop.fill().update(*then["placements"])
    restore_keys(shop, then["keys"])
    now = experiment(shop.settings, CatalogView.read(shop.settings), "home")
    assert holds(now, {name: then["experiment"][name] for name in ("arms", "mixed_visitors")})
