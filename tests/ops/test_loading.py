"""`load`, and what it leaves of ops' work."""

import json

import pytest

from assort_stream.messages.updates import Placement, encode_update, update_of
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.loading import LoadPolicy, load
from assort_stream.ops.loading.fields import signed
from assort_stream.store.ledger import Ledger
from assort_stream.store.records import ModelStore
from assort_stream.transport.publisher import Publisher
from tests.ops.test_commands import MODELS, UPDATES, folder, printed

MILK, BREAD, CHEESE, WINE = UPDATES[:4]
ITEMS = UPDATES[:4]
TEA = {"type": "item", "id": "tea", "price": 3}
SHELF = {"type": "placement", "id": "for-you", "capacity": {"max_items": 10, "fill": True}}


def key(shop, name):
    return f"{shop.prefix}:mnl:{name}".encode()


def loaded(shop, updates, models=MODELS, **policy):
    """What the load kept of ops', in words."""
    report = load(shop.settings, folder(shop, updates, models), LoadPolicy(**policy))
    return sorted(map(str, report.kept))


def live(shop):
    return {each.id: each for each in CatalogView.read(shop.settings).entities.values()}


def remove(shop, kind, name):
    shop.producer.send(shop.settings.updates, None, f"{kind}:{name}".encode()).get(30)


def test_load_is_safe_to_repeat_however_the_folder_was_saved(shop):
    assert printed(shop, "load", folder(shop), "--dry-run")["item"]["added"] == 4
    assert shop.written(shop.settings.updates) == 0
    shop.run("load", folder(shop))
    for encoding in ("utf-8-sig", "utf-16"):
        tally = printed(shop, "load", folder(shop, encoding=encoding))
        assert sum(row["unchanged"] for row in tally.values()) == 10
    assert shop.written(shop.settings.updates) == 7


def test_load_checks_everything_before_it_changes_anything(shop):
    bad = [*MODELS, {"type": "customer", "id": "c", "v0": 0}]
    error = shop.run("load", folder(shop, models=bad), status=1).stderr
    assert "models.jsonl, line 4: customer 'c': v0" in error
    assert "prepare" in shop.run("load", shop.folder / "nowhere", status=1).stderr
    assert (shop.written(shop.settings.updates), shop.redis.keys(f"{shop.prefix}:*")) == (0, [])


def test_prune_removes_what_the_folder_lost_and_spares_what_ops_own(shop):
    shop.run("load", folder(shop))
    shop.update({"type": "assortment", "id": "gift", "collection": "xmas", "items": ["wine"]})
    smaller = folder(shop, [UPDATES[1], UPDATES[2] | {"price": 7}, UPDATES[5]], MODELS[:1])
    tally = printed(shop, "load", smaller, "--prune")
    assert {kind: row["removed"] for kind, row in tally.items()} == {
        "item": 1, "assortment": 2, "segment": 0, "customer": 1, "related": 1,
    }  # fmt: skip
    state = printed(shop, "catalog", "show")
    assert (state["items"], state["collections"]) == (3, {"default": 1, "xmas": 1})
    assert shop.redis.keys(f"{shop.prefix}:mnl:[cis]*") == [key(shop, "segment:default")]
    assert "updates.jsonl is empty" in shop.run("load", folder(shop, [])).stdout
    assert "--prune" in shop.run("load", folder(shop, []), "--prune", status=1).stderr


def test_ops_changes_additions_and_removals_survive_until_overwritten(shop):
    loaded(shop, ITEMS)
    shop.update(MILK | {"price": 9, "cost": 4}, TEA)
    remove(shop, "item", "wine")
    renamed = [MILK | {"name": "Oat milk", "price": 2}, BREAD | {"price": 5}, WINE]
    for _ in range(2):
        said = shop.run("load", folder(shop, renamed), "--prune").stdout
        assert "item milk: ops changed price, cost" in said
        assert "item wine: ops removed it" in said and "item tea: ops added it" in said
        items = live(shop)
        assert {name: item.price for name, item in items.items()} == {
            "milk": 9, "bread": 5, "tea": 3,
        }  # fmt: skip
        assert (items["milk"].name, items["milk"].cost) == ("Oat milk", 4)
    kept = printed(shop, "load", shop.folder)["item"]["kept_by_ops"]
    assert kept[0] == {"id": "milk", "ops": "changed", "fields": ["price", "cost"]}
    shop.run("load", shop.folder, "--overwrite", "--prune")
    assert {name: item.price for name, item in live(shop).items()} == {
        "milk": 2, "bread": 5, "wine": 12,
    }  # fmt: skip
    assert loaded(shop, ITEMS) == []
    assert "cheese" in live(shop)  # it was load that had removed it


def test_a_placement_keeps_what_ops_set_and_follows_the_folder_in_the_rest(shop):
    loaded(shop, [SHELF])
    shop.update(SHELF | {"capacity": {"max_items": 4, "fill": True}}, SHELF | {"id": "similar"})
    newer = SHELF | {"capacity": {"max_items": 8, "min_items": 2}, "follow_orders": True}
    assert loaded(shop, [newer, newer | {"id": "similar"}]) == [
        "placement for-you: ops changed capacity.max_items",
        "placement similar: ops added it",
    ]
    merged = update_of(newer | {"capacity": {"max_items": 4, "min_items": 2}})
    assert (live(shop)["for-you"], live(shop)["similar"].follow_orders) == (merged, False)
    loaded(shop, [newer | {"capacity": {"max_items": 8, "min_items": 6}}])
    assert live(shop)["for-you"] == merged  # at least 6 of at most 4 cannot be


def test_a_record_that_ops_wrote_stays_and_a_lost_or_corrupt_one_is_restored(shop):
    loaded(shop, ITEMS)
    shop.model("customer", "007", weights={"milk": 1})
    shop.model("segment", "vip", v0=1, weights={"wine": 1})
    shop.redis.delete(key(shop, "segment:default"))
    shop.redis.set(key(shop, "item:milk"), b"\xc1")
    assert loaded(shop, ITEMS, prune=True) == [
        "customer 007: ops changed it",
        "segment vip: ops added it",
    ]
    assert json.loads(shop.redis.get(key(shop, "customer:007"))) == {"weights": {"milk": 1}}
    assert b"wine" in shop.redis.get(key(shop, "segment:default"))
    assert b"bread" in shop.redis.get(key(shop, "item:milk"))


@pytest.mark.parametrize("step", [(Publisher, "send"), (ModelStore, "write")])
@pytest.mark.parametrize("is_done", [False, True])
def test_a_killed_load_is_never_taken_for_ops(shop, monkeypatch, step, is_done):
    def at(price):
        customer = {"type": "customer", "id": "007", "weights": {"wine": price}}
        return [MILK | {"price": price}, *([TEA] if price > 1 else [])], [MODELS[0], customer]

    def killed(*arguments, real=getattr(*step)):  # noqa: B008
        if is_done:
            real(*arguments)
        raise KeyboardInterrupt

    loaded(shop, *at(1))
    for price in (2, 3):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(*step, killed)
            loaded(shop, *at(price))
    assert loaded(shop, *at(4)) == []
    assert {name: item.price for name, item in live(shop).items()} == {"milk": 4, "tea": 3}


def test_what_ops_did_under_release_0_2_is_told_from_the_topic(shop):
    shop.update(*ITEMS, signed(Placement.of(SHELF)).fields())
    shop.model("segment", "default", v0=1, weights=MODELS[0]["weights"])
    shop.model("customer", "gone", weights={"milk": 1})
    shop.update(MILK | {"price": 9}, TEA, live(shop)["for-you"].fields() | {"search": "bisect"})
    remove(shop, "item", "wine")
    newer = [MILK, BREAD | {"price": 5}, WINE, SHELF | {"follow_orders": True}]
    assert loaded(shop, newer, prune=True) == [
        "item milk: ops changed price",
        "item tea: ops added it",
        "item wine: ops removed it",
        "placement for-you: ops changed search",
    ]
    now = live(shop)
    assert (sorted(now), now["bread"].price) == (["bread", "for-you", "milk", "tea"], 5)
    assert (now["for-you"].follow_orders, now["for-you"].search) == (True, "bisect")
    assert not shop.redis.exists(key(shop, "customer:gone"))


def test_a_topic_that_was_made_anew_is_filled_again(shop):
    loaded(shop, ITEMS)
    shop.run("topics", "create", ASSORT_UPDATES_TOPIC=f"{shop.prefix}.new")
    shop.settings = shop.settings.model_copy(update={"updates_topic": f"{shop.prefix}.new"})
    shop.producer.send(shop.settings.updates, *reversed(encode_update(update_of(TEA)))).get(30)
    assert (loaded(shop, ITEMS), len(live(shop))) == ([], 5)


def test_a_redis_user_of_release_0_2_still_loads(shop):
    commands = "+get +mget +strlen +exists +set +scan +del +hello +client"
    shop.redis.execute_command(f"ACL SETUSER {shop.prefix} on >pw ~{shop.prefix}:mnl:* {commands}")
    url = shop.variables["ASSORT_REDIS_URL"].replace("//", f"//{shop.prefix}:pw@")
    assert "no record of this load" in shop.run("load", folder(shop), ASSORT_REDIS_URL=url).stdout
    assert len(live(shop)) == len(UPDATES)
    assert Ledger(ModelStore.open(shop.settings).connection, shop.prefix).loaded_at() is None
