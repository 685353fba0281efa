"""A merchandiser's commands, as they would be typed, against a running worker."""

import pytest

from tests.ops.test_commands import printed
from tests.support.shop import eventually

SIZES = {"tee-s": 1.0, "tee-m": 0.5, "cap": 0.4, "sock": 0.2, "belt": 0.01}


def fashion(shop):
    shop.update(
        *({"type": "item", "id": item, "price": 10, "name": item.upper()} for item in SIZES),
        {"type": "item", "id": "tee-s", "price": 10, "group": "tee", "attributes": {"size": "S"}},
        {"type": "item", "id": "tee-m", "price": 10, "group": "tee", "attributes": {"size": "M"}},
        {"type": "placement", "id": "home", "capacity": {"max_items": 2}, "by_group": True},
    )
    shop.model("segment", "default", v0=20, weights=SIZES)
    return shop


def catalog(shop, line, status=0):
    return shop.run("catalog", *line.split(), status=status)


def test_editing_a_placement_or_an_item_keeps_all_else(shop):
    catalog(
        fashion(shop),
        "set-placement p --max-items 8 --fill --category-limit a=1 --by-group --follow-orders "
        "--skip-bought-days 90 --objective margin --credit clicked --no-explore --epsilon 0.1 "
        '--rule {"action":"hide","items":["cap"],"from":"2030-01-01"}',
    )
    before = printed(shop, "catalog", "show", "placement:p")
    assert before["rules"] == [{"action": "hide", "items": ["cap"], "from": "2030-01-01"}]
    assert (before["learn"]["credit"], before["learn"]["explore"]) == ("clicked", False)
    catalog(shop, "edit-placement p --max-items 4 --category-limit b=2 --explore")
    before["capacity"] |= {"max_items": 4, "category_limits": {"a": 1, "b": 2}}
    before["learn"]["explore"] = True
    assert printed(shop, "catalog", "show", "placement:p") == before
    catalog(shop, "edit-placement p --no-learn --no-fill --relative-epsilon 0.2 --unset rules")
    before["capacity"]["fill"], before["relative_epsilon"] = False, 0.2
    del before["learn"], before["rules"], before["epsilon"]
    assert printed(shop, "catalog", "show", "placement:p") == before

    catalog(shop, "set-item tee-m --cost 4 --attribute shop=york --attribute shop=hull")
    catalog(shop, "set-item tee-m --also-in sale --image https://shop.example/t.jpg --unset cost")
    catalog(shop, "set-price tee-m 12")
    assert printed(shop, "catalog", "show", "item:tee-m") == {
        "type": "item",
        "id": "tee-m",
        "price": 12,
        "group": "tee",
        "categories": ["sale"],
        "attributes": {"size": "M", "shop": ["york", "hull"]},
        "image": "https://shop.example/t.jpg",
    }


def test_rules_change_the_shelf_and_are_explained_costed_and_removed(shop):
    fashion(shop).worker()
    ask = ["ask", "--placement", "home"]
    shown = printed(shop, *ask, "--where", "size=M", "--include", "size", "--visitor", "v")
    assert (shown["products"], shown["visitor_id"]) == ([{"id": "tee-m", "size": "M"}], "v")
    catalog(shop, "add-rule home pin belt --name launch")
    catalog(shop, "add-rule home boost sock --factor 9")
    catalog(shop, "add-rule home hide --where group=tee --from 2099-01-01")
    eventually(lambda: shop.ask(placement="home")["catalog_version"] == 11)
    why = printed(shop, *ask, "--explain")
    assert why["items"] == ["belt", "sock"]
    reasons = ["pinned by the rule 'launch'", "boosted 9 times by rule 2"]
    assert why["explanation"]["reasons"] == reasons
    assert why["explanation"]["runners_up"][0]["item"] == "tee-s"

    def revenue(weight):
        return 10 * weight / (20 + weight)

    rows = printed(shop, "catalog", "rules", "home", "--costs")["rules"]
    costs = [revenue(1.7) - revenue(0.21), revenue(1.51) - revenue(0.21), 0]
    assert [row["revenue"] for row in rows] == pytest.approx(costs)
    assert [row["state"] for row in rows] == ["in force", "in force", "still to come"]
    assert "boost sock by 9" in catalog(shop, "rules home").stdout
    catalog(shop, "remove-rule home launch")
    catalog(shop, "remove-rule home 1")
    eventually(lambda: shop.ask(placement="home")["groups"] == ["tee", "cap"])


def test_a_rule_that_cannot_be_used_is_named_and_the_others_hold(shop):
    rules = [{"action": "boost", "items": ["cap"]}, {"action": "hide", "where": {"group": "tee"}}]
    shelf = {"type": "placement", "id": "default", "capacity": {"max_items": 2}, "rules": rules}
    fashion(shop).update(shelf)
    shop.worker()
    shop.until({"items": ["cap", "sock"], "degraded": True})
    assert "rules.0: a boost needs a factor" in catalog(shop, "rules default").stdout


def test_a_mistake_is_named_and_publishes_nothing(shop):
    fashion(shop)
    for line, cause in {
        "add-rule home pin capp": "unknown item(s), such as 'capp'",
        "add-rule home hide --where colour=red": "no item has the attribute 'colour'",
        "add-rule home hide --where price=9..1": "where.price: the range's min is above its max",
        "add-rule home boost cap": "a boost needs a factor",
        "add-rule home pin cap --until soon": "until: it must be a date",
        "remove-rule home 1": "has no rule '1'",
        "edit-placement hom --fill": "there is no placement 'hom'",
        "edit-placement home --unset colour": "there is no field 'colour'",
        "set-placement p --by-group": "by_group: it needs capacity rules",
        'set-placement p --rule {"action":"pin","items":[1],"untill":1}': "no field 'untill'",
        "set-item cap --url javascript:alert(1)": "url: it must be an http or https address",
    }.items():
        assert cause in " ".join(catalog(shop, line, status=1).stderr.split())
    assert shop.written(shop.settings.updates) == 8
