"""The catalogue against brute force over a plain dict of each key's last update."""

import random
from itertools import pairwise

import pytest

from assort_stream.catalog import checkpoint
from assort_stream.catalog.index.shards import open_shard, shard_name, write_shard
from assort_stream.catalog.sets import PackedSets
from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput
from assort_stream.messages.records import SegmentRecord
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import update_of
from assort_stream.models.decoding import NO_RECORD
from assort_stream.models.weights import Model, Segment
from assort_stream.serving.answers import answer_one
from tests.support.brute_force import optimum, sets_within

ITEMS = [f"i{n}" for n in range(8)]
WEIGHTS = {item: random.Random(item).uniform(0.1, 1) for item in ITEMS}


def random_update(rng):
    kind = rng.choice(["item"] * 3 + ["stock", "placement"] + ["assortment"] * 8)
    collection = rng.choice(["default", "default", "other"])
    fields = {
        "item": {"id": rng.choice(ITEMS), "price": rng.uniform(1, 9), "category": rng.choice("ab")},
        "stock": {"id": rng.choice(ITEMS), "in_stock": rng.random() < 0.7},
        "assortment": {
            "id": f"a{rng.randrange(150)}",
            "collection": collection,
            "items": rng.sample(ITEMS, rng.choice([1, 3, 4])),
        },
        "placement": {"id": rng.choice(["default", "home"])} | rng.choice([
            {"collection": collection, "index": rng.choice(["exact", "annoy"]), "search": "newton"},
            {"capacity": {"max_items": 3, "min_items": 2, "category_limits": {"a": 1}}},
        ]),
    }[kind]  # fmt: skip
    return {"type": kind, "deleted": rng.random() < 0.2, **fields}


def fold(updates):
    catalog = Catalog(Vocabulary())
    for fields in updates:
        catalog.apply(update_of(fields))
    return catalog


def revenues(snapshot, exclude=()):
    segment = Segment("s", SegmentRecord(v0=1, weights=WEIGHTS), snapshot.vocabulary)
    model = Model("default", segment, NO_RECORD)
    sessions = [Session(session_id="s", placement=p, exclude=exclude) for p in snapshot.engines]
    return {s.placement: answer_one(s, snapshot, model).expected_revenue for s in sessions}


def brute_force(state, exclude=()):
    def all_of(kind):
        return {name: u for (t, name), u in state.items() if t == kind and not u["deleted"]}

    items, stock = all_of("item"), all_of("stock")
    prices = {name: item["price"] for name, item in items.items()}
    gone = [i for i in ITEMS if i not in items or not stock.get(i, {}).get("in_stock", True)]
    best = {}
    for name, placement in ({"default": {"collection": "default"}} | all_of("placement")).items():
        if "capacity" in placement:
            categories = [items.get(item, {}).get("category") for item in ITEMS]
            allowed = sets_within(len(ITEMS), categories=categories, **placement["capacity"])
            sets = [[ITEMS[n] for n in chosen] for chosen in allowed]
        else:
            held = all_of("assortment").values()
            sets = [a["items"] for a in held if a["collection"] == placement["collection"]]
        best[name] = optimum(sets, prices, WEIGHTS, 1, [*gone, *exclude]) or 0
    return pytest.approx(best, rel=1e-12)


def store(catalog, folder, rng, most=None):
    """A shard on disk over some of the default collection's sets as they are now."""
    collection = catalog.collections.get("default")
    names = [name for name in (collection.entries if collection else ()) if rng.random() < 0.7]
    names = names[:most]
    if not names:
        return []
    sets, ids = collection.sorted_sets(names)[0].portable(catalog.vocabulary.ids)
    annoy = rng.random() < 0.3 and len(names) < 12  # so few that Annoy returns them all
    path = folder / str(rng.random()) / shard_name(sets.digests, annoy)
    path.mkdir(parents=True)
    write_shard(path, sets, ids, annoy)
    return [open_shard(path, catalog.vocabulary)]


def check_that_the_parts_give_back_the_entries(collection):
    merged = PackedSets.merged([part.live_sets() for part in collection.settle()])
    wanted = collection.sorted_sets(list(collection.entries))[0]
    assert merged.digests.tolist() == wanted.digests.tolist()
    assert merged.start.tolist() == wanted.start.tolist()
    for first, end in pairwise(wanted.start):
        assert set(merged.items[first:end]) == set(wanted.items[first:end])


def test_a_set_too_wide_for_a_mask_is_rebuilt_whole():
    sizes = (1, 2, 62, 63, 64, 200)
    catalog = fold({"type": "assortment", "id": n, "items": list(range(n))} for n in sizes)
    check_that_the_parts_give_back_the_entries(catalog.collections["default"])


@pytest.mark.parametrize("seed", range(25))
def test_any_updates_give_the_state_that_a_replay_of_the_compacted_log_gives(seed, tmp_path):
    rng, state = random.Random(seed), {}
    catalog, shards, history = Catalog(Vocabulary()), [], []
    for _ in range(60):
        for _ in range(rng.choice([1, 1, 3, 40])):
            fields = random_update(rng)
            state[fields["type"], fields["id"]] = fields
            catalog.apply(update_of(fields))
        if rng.random() < 0.2:  # files come and go, overlap, and describe a past catalogue
            shards += store(catalog, tmp_path, rng)
            catalog.stored = {"default": [s for s in shards if rng.random() < 0.6]}
        snapshot, exclude = catalog.snapshot(0), rng.sample(ITEMS, rng.randrange(2))
        assert revenues(snapshot, exclude) == brute_force(state, exclude)
        for collection in catalog.collections.values():
            served = [name for part in collection.settle() for name in part.live_ids()]
            assert sorted(served) == sorted(collection.entries)
            check_that_the_parts_give_back_the_entries(collection)
        history.append((snapshot, revenues(snapshot)))
    compacted = [u for u in state.values() if not u["deleted"] or rng.random() < 0.5]
    rng.shuffle(compacted)
    assert revenues(fold(compacted).snapshot(0)) == brute_force(state)
    assert all(revenues(snapshot) == then for snapshot, then in history), "a snapshot changed"

    bookmark, restored = checkpoint.Bookmark("id", {0: 5}, 1.0), Catalog(Vocabulary())
    checkpoint.prepare_save(catalog, bookmark, tmp_path / "checkpoint")()
    read, restore = checkpoint.read(tmp_path / "checkpoint")
    restore(restored)
    assert read == bookmark
    assert revenues(restored.snapshot(0)) == brute_force(state)


def test_small_changes_leave_the_large_shard_alone():
    catalog = fold({"type": "assortment", "id": n, "items": [n, n + 1]} for n in range(2000))

    def largest():
        catalog.snapshot(0)
        return catalog.collections["default"].settle()[0].shard

    before = largest()
    for number in range(200):
        catalog.apply(update_of({"type": "assortment", "id": f"new{number}", "items": [1]}))
        catalog.apply(update_of({"type": "assortment", "id": number, "deleted": True}))
        catalog.apply(update_of({"type": "item", "id": number, "price": 1}))
        assert largest() is before
    assert len(catalog.collections["default"].settle()) <= 3


def test_a_price_that_breaks_approx_degrades_to_bisect():
    placement = {"type": "placement", "id": "p", "search": "approx", "epsilon": 0.1, "nu": 0.001}
    catalog = fold([placement, {"type": "assortment", "id": "a", "items": ["i0"]}])
    for price, search in ((10, "approx"), (100, "bisect"), (10, "approx")):
        catalog.apply(update_of({"type": "item", "id": "i0", "price": price}))
        engine = catalog.snapshot(0).engines["p"]
        assert (engine.search.name, bool(engine.problem)) == (search, search == "bisect")


def test_a_checkpoint_of_another_format_is_refused(tmp_path):
    (tmp_path / "checkpoint").write_bytes(b"assort-stream checkpoint 2\n" + bytes(40))
    with pytest.raises(BadInput, match="format"):
        checkpoint.read(tmp_path / "checkpoint")
