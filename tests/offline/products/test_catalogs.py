import json
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from assort_stream.cli import main
from assort_stream.errors import BadInput
from assort_stream.messages.updates import Item, Stock, update_of
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.prepare import Options, prepare
from assort_stream.offline.products.applying import catalog_updates
from assort_stream.offline.products.catalogs import read_catalog
from assort_stream.offline.products.lists import read_price_list, read_stock_list
from assort_stream.offline.tables.reading import Reading

FILES = Path(__file__).parent / "files"
INPUTS = Path(__file__).parents[1] / "logs" / "inputs"


@pytest.fixture
def prepared(tmp_path):
    """The items of a prepared folder, the ids that are in stock, and the notes."""

    def run(log=FILES / "orders.csv", **options):
        summary = prepare(log, tmp_path / "out", Options(**options))
        lines = (tmp_path / "out" / "updates.jsonl").read_text().splitlines()
        updates = [update_of(json.loads(line), strict=True) for line in lines]
        items = {each.id: each for each in updates if isinstance(each, Item)}
        in_stock = {each.id for each in updates if isinstance(each, Stock) and each.in_stock}
        return items, in_stock, " ".join(summary.audit.notes)

    return run


@pytest.mark.parametrize("name", ["shopify.csv", "woocommerce.csv", "feed.xml"])
def test_a_catalogue_gives_every_field_and_says_what_is_on_sale(prepared, name):
    items, in_stock, notes = prepared(catalog=FILES / name)
    prices = {"tee-m": 30, "tee-l": 32, "tee-s": 28, "Mug": 8, "cap": 15, "scarf": 20, "sock": 5}
    assert {key: item.price for key, item in items.items()} == prices
    assert in_stock == {"tee-m", "Mug", "cap"}
    medium, large, mug = items["tee-m"], items["tee-l"], items["Mug"]
    assert medium.group == large.group != mug.group
    assert medium.attributes.items() >= {"brand": "Acme", "size": "M", "colour": "Navy"}.items()
    assert (large.attributes["size"], large.attributes["colour"]) == ("L", "Fog")
    assert (medium.cost, items["cap"].cost) == (12, None)
    assert {"Apparel", "Tops"} <= {medium.category, *medium.categories}
    assert medium.category not in medium.categories
    assert [medium.image, large.image] == [f"https://cdn.example/{n}.jpg" for n in ("tee", "fog")]
    assert (mug.image, mug.url) == (None, None)
    assert "2 of the log's 5 products are not listed, and so not on sale: sock, tee-s" in notes


def test_a_shopify_variant_has_its_products_fields_and_address(prepared):
    items, _, _ = prepared(catalog=FILES / "shopify.csv", shop_url="https://shop.example/")
    large = items["tee-l"]
    assert (large.name, large.category, large.group) == ("Tee - Fog / L", "Tops", "tee")
    assert large.url == "https://shop.example/products/tee"
    assert (large.attributes["tags"], large.attributes["color"]) == (["summer", "cotton"], "Fog")
    assert items["tee-s"].group == "tee"


def test_a_woocommerce_category_is_unescaped(prepared):
    items, _, _ = prepared(catalog=FILES / "woocommerce.csv")
    assert (items["Mug"].category, items["tee-l"].category) == (
        "Cups & pots, small",
        "Apparel > Tops",
    )


def test_a_catalogue_prices_a_log_that_has_none_and_a_price_list_beats_it(prepared, saved):
    log, prices = saved("order,sku\n1,cap\n1,tee-m\n"), saved("sku,price\ncap,11\n", "list.csv")
    items, _, _ = prepared(log, catalog=FILES / "feed.xml", prices=prices)
    assert (items["cap"].price, items["tee-m"].price) == (11, 30)
    assert items["tee-m"].url == "https://shop.example/tee?a=1&b=2"


@pytest.mark.parametrize(
    ("log", "ids"),
    [
        ("1,501,A\n1,502,B\n", {"501", "502", "503"}),
        ("1,p-1,A\n1,p-2,B\n", {"p-1", "p-2", "p-3"}),
        ("1,x,Kettle\n1,y,Toaster\n", {"x", "y", "shopify_GB_7_503"}),
    ],
)
def test_a_feed_with_ids_of_its_own_is_matched_by_what_the_log_has(prepared, saved, log, ids):
    names = enumerate(["Kettle", "Toaster", "Iron"], 1)
    rows = "".join(f"shopify_GB_7_50{n}\t{name}\t9 GBP\tp-{n}\t\n" for n, name in names)
    feed = saved("id\ttitle\tprice\tmpn\timage link\n" + rows, "feed.tsv")
    items, in_stock, notes = prepared(saved("order,sku,description\n" + log), catalog=feed)
    assert set(items) == in_stock == ids
    assert "were matched by" in notes


def test_a_log_that_knows_only_parents_gets_one_item_for_each(prepared, saved):
    items, in_stock, _ = prepared(
        saved("order,sku,price\n1,tee,9\n1,cap,9\n"), catalog=FILES / "shopify.csv"
    )
    assert (items["tee"].name, items["tee"].price, items["tee"].group) == ("Tee", 30, None)
    assert in_stock == {"tee", "cap", "Mug"}


def test_an_atom_feed_is_read_by_googles_id(saved):
    feed = saved(
        '<feed xmlns:g="g"><id>tag:all</id><entry><id>tag:1</id><g:id>a</g:id><g:price>2,50 EUR'
        '</g:price><link href="https://shop.example/a"/><title>Jug</title></entry></feed>'
    )
    catalog = read_catalog(feed, Reading(), Audit())
    assert catalog.select("id", "price", "url").rows() == [("a", 2.5, "https://shop.example/a")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sku,price\nother,1\n", "lists no product of orders.csv"),
        ("sku,name\ntee-m,Tee\n", "no price column"),
        ("sku,price\ntee-m,\n", "no product with a price"),
        ("<rss><channel><item><g:id>a</g:id>", "not valid XML"),
        ("<?xml version='1.0'?><orders/>", "no product feed"),
        ("<!DOCTYPE a [<!ENTITY b 'c'>]><rss/>", "entities"),
        ("<rss>" + "<a>" * 100, "nested"),
        ("id,link,price,sale_price,sale_price_effective_date\na,,2,1,soon\n", "not two dates"),
    ],
)
def test_a_catalogue_that_cannot_be_used_is_refused_with_its_cause(prepared, saved, text, message):
    with pytest.raises(BadInput, match=message):
        prepared(catalog=saved(text, "catalog"))


def test_a_feed_is_a_price_list_and_a_stock_list():
    prices = {"VS-S": 12, "VS-L": 19.5, "FR-57": 18, "TR-01": 42, "CN-02": 7.5}
    assert read_price_list(INPUTS / "product-feed.tsv") == prices
    stock = read_stock_list(FILES / "feed.xml")
    assert [item for item, is_there in stock.items() if is_there] == ["tee-m", "m1", "cap"]


@pytest.mark.parametrize("flag", ["prices", "catalog"])
def test_a_sku_listed_at_two_prices_is_named_and_keeps_the_logs(prepared, flag):
    items, _, notes = prepared(
        INPUTS / "duplicate-sku-log.csv", **{flag: INPUTS / "duplicate-sku.csv"}
    )
    assert (items["BR-01"].price, items["SO-02"].price) == (4, 6.75)
    assert "BR-01" in notes


def test_a_price_list_that_prices_nothing_is_named(prepared, saved):
    _, _, notes = prepared(prices=saved("sku,price\nother,1\n", "list.csv"))
    assert "list.csv prices no product" in notes


def test_applying_a_catalogue_keeps_what_it_does_not_state():
    old = Item(id="cap", price=1, cost=4, attributes={"stores": ["york"], "brand": "Old"})
    shop = {"cap": old, "gone": Item(id="gone", price=2)}
    catalog = read_catalog(FILES / "shopify.csv", Reading(), Audit())
    updates = catalog_updates(catalog, shop, "auto", Audit())
    items = {each.id: each for each in updates if isinstance(each, Item)}
    assert (items["cap"].price, items["cap"].cost, items["gone"]) == (15, 4, shop["gone"])
    assert items["cap"].attributes == {"stores": ["york"], "brand": "Acme"}
    out = {each.id for each in updates if isinstance(each, Stock) and not each.in_stock}
    assert out == {"gone", "scarf", "tee-l"}
    with pytest.raises(BadInput, match="none of the shop's items"):
        catalog_updates(catalog, {"gone": shop["gone"]}, "auto", Audit())
    assert catalog_updates(catalog, {}, "auto", Audit())


def test_the_command_says_how_it_found_the_variants(capsys, records, tmp_path):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["prepare", str(INPUTS / "variants.csv"), "--out", str(tmp_path)])
    assert "Grouped 7 variants into 3 products, 3 by their names" in capsys.readouterr().out
    groups = {key: item.get("group") for key, item in records(tmp_path, "item").items()}
    assert all(placement["by_group"] for placement in records(tmp_path, "placement").values())
    for mined in records(tmp_path, "assortment").values():
        assert len({groups[item] or item for item in mined["items"]}) == len(mined["items"])


@pytest.mark.parametrize("is_given_twice", [False, True])
def test_a_workbooks_sheet_of_products_is_its_price_list(prepared, tmp_path, is_given_twice):
    orders = {"order_id": [1, 1, 2], "product_id": ["a", "b", "a"], "quantity": [1, 2, 1]}
    products = {"product_id": ["a", "b"], "product_name": ["Jug", "Mug"], "category": ["x", "y"]}
    with xlsxwriter.Workbook(path := tmp_path / "shop.xlsx") as book:
        pl.DataFrame(orders).write_excel(book, "orders")
        pl.DataFrame(products | {"unit_price": [4.5, 3]}).write_excel(book, "products")
    items, _, _ = prepared(path, prices=path if is_given_twice else None)
    assert {key: item.price for key, item in items.items()} == {"a": 4.5, "b": 3}


def test_a_fee_does_not_come_back_as_a_product_that_never_sold(prepared, saved):
    log = saved("order,sku,description,price\n1,a,Jug,4\n1,s,Shipping,2\n2,a,Jug,4\n3,b,Mug,3\n")
    catalog = saved("sku,name,price\na,Jug,4\nb,Mug,3\nc,Cup,2\ns,Shipping,2\n", "all.csv")
    assert set(prepared(log, catalog=catalog)[0]) == {"a", "b", "c"}
