"""`batch`'s files. tests/refresh/test_two_weeks.py compares its shelves with a worker's."""

import csv

import polars as pl
import pytest

from tests.ops.test_commands import MODELS, UPDATES, folder

ODD = ["=1+1", "+44 20", "-2", "@home", "\t=1", ' =a,"b"\nc']


@pytest.fixture
def batch(shop):
    shelf = {"type": "placement", "id": "two", "capacity": {"max_items": 2}}
    wine = UPDATES[3] | {"name": '=HYPERLINK("x")'}
    customers = [{"type": "customer", "id": name, "weights": {}} for name in ODD]
    shop.run("load", folder(shop, [*UPDATES, wine, shelf], [*MODELS, *customers]))

    def run(name, *flags, placement="two", status=0):
        out = shop.folder / name
        done = shop.run("batch", "--placement", placement, "--out", out, *flags, status=status)
        return done.stderr if status else out

    return run


def test_cells_stay_text_in_csv_and_are_untouched_in_parquet(batch):
    with batch("mail.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["customer_id"] for row in rows} == {"007", *(f"'{name}" for name in ODD)}
    assert {row["name"] for row in rows} == {"BREAD", "CHEESE", '\'=HYPERLINK("x")'}
    table = pl.read_parquet(batch("mail.parquet"))
    assert set(table["customer_id"]) == {"007", *ODD}
    assert table.columns == list(rows[0])
    assert table.select("rank", "item").rows() == [(int(row["rank"]), row["item"]) for row in rows]
    own = table.filter(customer_id="007").select("rank", "item", "price", "probability").rows()
    assert own == [(1, "cheese", 6, pytest.approx(0.125)), (2, "bread", 2, pytest.approx(0.25))]


def test_a_list_of_customers_may_name_strangers(batch, shop):
    (listed := shop.folder / "list.txt").write_text("007\r\n\r\nstranger\r\n", "utf-16")
    table = pl.read_parquet(batch("mail.parquet", "--customers", listed, placement="default"))
    assert sorted(table.select("customer_id", "item").rows()) == [
        ("007", "bread"), ("007", "cheese"), ("stranger", "cheese"), ("stranger", "wine"),
    ]  # fmt: skip


def test_a_mistake_is_named_and_leaves_no_file(batch, shop):
    assert "there are default, two" in batch("mail.csv", placement="tow", status=1)
    assert ".csv or .parquet" in batch("mail.xlsx", status=1)
    assert "check --out" in batch("nowhere/mail.csv", status=1)
    assert list(shop.folder.glob("*mail*")) == []
