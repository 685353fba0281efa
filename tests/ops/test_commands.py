"""The commands for ops, as a person would type them."""

import json

import pytest

from tests.support.shop import PRICES, SETS, WEIGHTS, eventually, unpack

UPDATES = [
    {"type": "item", "id": item, "price": price, "name": item.upper()}
    for item, price in PRICES.items()
]
UPDATES += [{"type": "assortment", "id": name, "items": items} for name, items in SETS.items()]
MODELS = [
    {"type": "segment", "id": "default", "v0": 1, "weights": WEIGHTS},
    {"type": "customer", "id": "007", "weights": {"wine": 0}},
    {"type": "item", "id": "milk", "weights": {"bread": 9}},
]


def folder(shop, updates=UPDATES, models=MODELS, encoding="utf-8"):
    for name, lines in (("updates.jsonl", updates), ("models.jsonl", models)):
        text = "".join(f"{json.dumps(line)}\r\n" for line in lines) + "\r\n"
        (shop.folder / name).write_bytes(text.encode(encoding))
    return shop.folder


def printed(shop, *arguments):
    return json.loads(shop.run(*arguments, "--json").stdout)


def test_topics_create_is_safe_to_repeat_and_compacts_updates(shop, apache):
    prefix = f"{shop.prefix}x"
    assert shop.run("topics", "create", "--prefix", prefix).stdout.count("created") == 5
    assert shop.run("topics", "create", ASSORT_PREFIX=prefix).stdout.count("already there") == 5
    week = str(7 * 24 * 3600 * 1000)
    expected = {"cleanup.policy": "compact", "min.compaction.lag.ms": week}
    assert shop.configs(f"{prefix}.updates").items() >= expected.items()


def test_catalog_commands_change_the_answers(shop):
    shop.fill().worker()
    shop.run("catalog", "set-stock", "wine", "out")
    shop.until({"assortment_id": "picnic"})
    shop.run("catalog", "set-price", "milk", "2", "--category", "dairy", "--name", "Milk")
    shop.run("catalog", "set-price", "milk", "50")
    assert (
        printed(shop, "catalog", "show", "item:milk").items()
        >= {"category": "dairy", "name": "Milk"}.items()
    )
    shop.until({"assortment_id": "basics"})
    shop.run("catalog", "add-assortment", "[b]solo\x1b[2J", "milk")
    shop.until({"items": ["milk"]})
    assert "[b]solo\\x1b[2J" in shop.run("ask").stdout
    shop.run("catalog", "remove", "assortment", "[b]solo\x1b[2J")
    shop.until({"assortment_id": "basics"})
    rules = ["--max-items", 2, "--category-limit", "dairy=0", "--reference", "bread"]
    shop.run("catalog", "set-placement", "shelf", *rules)
    shop.until({"catalog_version": 13})
    assert shop.ask(placement="shelf")["items"] == ["cheese", "bread"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("set-price mlik 1", "unknown item"),
        ("set-price milk nan", "price"),
        ("remove assortment nothing", "there is no assortment:nothing"),
        ("set-placement p --max-items 1 --min-items 2", "min_items (2) exceeds max_items (1)"),
        ("set-placement p --category-limit dairy", "dairy=2"),
    ],
)
def test_a_mistake_is_refused_and_publishes_nothing(shop, arguments, cause):
    assert cause in shop.fill().run("catalog", *arguments.split(), status=1).stderr
    assert shop.written(shop.settings.updates) == 7


def test_apply_takes_lists_as_a_spreadsheet_saves_them(shop):
    (prices := shop.folder / "p.csv").write_text(
        "SKU;Price\nmilk;1,25 €\nbread;2,00 €\n", "utf-8-sig"
    )
    (stock := shop.folder / "s.csv").write_text("product,stock\nwine,0\ncheese,14\n")
    lists = ["catalog", "apply", "--prices", prices, "--stock", stock]
    assert "Would publish 2 " in shop.fill().run(*lists, "--dry-run").stdout
    assert "Published 2 " in shop.run(*lists).stdout
    assert printed(shop, "catalog", "show", "item:milk")["price"] == 1.25
    assert printed(shop, "catalog", "show")["out_of_stock"] == ["wine"]


def test_show_lists_dormant_assortments_and_updates_still_rejected(shop):
    shop.fill().update(
        {"type": "item", "id": "milk", "price": -1},
        {"type": "item", "id": "wine", "price": -1},
        {"type": "item", "id": "wine", "price": 11},
        {"type": "stock", "id": "wine", "in_stock": False},
        {"type": "assortment", "id": "early", "items": ["milk", "tea"]},
    )
    state = printed(shop, "catalog", "show")
    assert [(r["key"], r["offset"]) for r in state["rejected"]] == [("item:milk", 7)]
    assert state["dormant"] == [
        {"id": "party", "unknown": [], "out_of_stock": ["wine"]},
        {"id": "early", "unknown": ["tea"], "out_of_stock": []},
    ]
    assert "2 dormant assortments" in shop.run("catalog", "show").stdout


def test_explain_gives_the_model_the_prices_and_the_runners_up(shop):
    shop.run("load", folder(shop))
    shop.update({"type": "placement", "id": "one", "capacity": {"max_items": 1}})
    shop.worker()
    answer = printed(shop, "ask", "--customer", "007", "--explain")
    why = answer["explanation"]
    assert (answer["assortment_id"], answer["model"]) == ("picnic", "customer")
    assert (why["segment"], why["personal_weights"], why["prices"]) == ("default", 1, [6, 2])
    assert [(r["assortment_id"], r["expected_revenue"]) for r in why["runners_up"]] == [
        ("party", pytest.approx(1.2 / 1.2)),
        ("basics", pytest.approx(1.3 / 1.9)),
    ]
    text = shop.run("ask", "--placement", "one", "--explain").stdout
    assert text.index("WINE") < text.index("Runners-up") < text.index("CHEESE")
    page = ["--placement", "one", "--cart", "milk", "--candidate", "bread", "--candidate", "milk"]
    answer = printed(shop, "ask", *page, "--explain")
    why = answer["explanation"]
    assert (answer["names"], why["runners_up"]) == (["BREAD"], [])
    assert why["reasons"] == ["goes with the cart or a viewed item"]


def test_dead_letters_are_listed_and_replayed_once(shop, apache):
    shop.fill().configure(shop.settings.dead_letters, {"max.message.bytes": 2000})
    shop.worker()
    for name, padding in (("small", ""), ("large", "x" * 5000)):
        shop.send({"session_id": "s", "event_id": name, "placement": "late", "pad": padding})
    eventually(lambda: len(shop.dead_letters()) == 2)
    listed = printed(shop, "dead-letters", "list")
    assert [d["error"] for d in listed] == ["unknown placement 'late'"] * 2
    assert [d["truncated"] for d in listed] == [False, True]
    assert "unknown placement" in shop.run("dead-letters", "list").stdout
    shop.update({"type": "placement", "id": "late"})
    shop.until({"catalog_version": 8})
    assert "Would replay 2 " in shop.run("dead-letters", "replay", "--dry-run").stdout
    assert "Replayed 2 " in shop.run("dead-letters", "replay").stdout
    assert unpack(shop.result_of("small"))["items"] == unpack(shop.result_of("large"))["items"]
    assert "Replayed 0 " in shop.run("dead-letters", "replay").stdout
    assert "Replayed 1 " in shop.run("dead-letters", "replay", listed[0]["id"]).stdout
    assert all(d["replayed"] for d in printed(shop, "dead-letters", "list"))
