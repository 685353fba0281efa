"""Exports with invented values, in the shapes that shops have, through `assort-stream prepare`."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from assort_stream.cli import main

INPUTS = Path(__file__).with_name("inputs")
EXPECTED = json.loads((INPUTS / "expected.json").read_text())


@pytest.fixture
def run(tmp_path, capsys, records, monkeypatch):
    monkeypatch.chdir(INPUTS)

    def run(log, *flags, command="prepare", out="out"):
        with pytest.raises(SystemExit) as ended:
            main([command, str(log), "--out", str(tmp_path / out), *map(str, flags)])
        printed = capsys.readouterr()
        result = SimpleNamespace(said=printed.out, error=ended.value.code)
        if command == "prepare" and not result.error:
            result.folder = tmp_path / out
            result.items = records(result.folder, "item")
            result.prices = {id: item["price"] for id, item in result.items.items()}
            result.customers = set(records(result.folder, "customer"))
        return result

    return run


@pytest.mark.parametrize("name", EXPECTED)
def test_an_export_gives_its_right_values_and_again_by_its_saved_platform(run, name):
    right = EXPECTED[name]
    arguments = [right.get("log", name), *right.get("args", [])]
    first = run(*arguments)
    assert not first.error
    assert first.prices == pytest.approx(right.get("prices", first.prices))
    prices = sorted(first.prices.values())
    assert prices == pytest.approx(right.get("price_list", prices))
    assert len(first.customers) == right.get("customers", len(first.customers))
    assert "baskets" not in right or f"Orders     {right['baskets']}," in first.said
    assert right.get("output_naming", "") in first.said
    groups = {}
    for id, item in sorted(first.items.items()):
        groups.setdefault(item.get("group"), []).append(id)
    found = sorted(ids for group, ids in groups.items() if group)
    assert found == sorted(right.get("groups", found))

    again = run(*arguments, "--platform", first.folder / "platform.toml", out="again")
    assert not again.error
    for file in ("updates.jsonl", "models.jsonl", "platform.toml"):
        assert (again.folder / file).read_text() == (first.folder / file).read_text()


def test_the_summary_fits_a_screen_and_the_folder_has_the_detail(run):
    result = run("checkout-addon.csv")
    lines = result.said.splitlines()
    assert len(lines) <= 30
    assert lines[0] == "Read 34 lines of checkout-addon.csv as Shopify orders."
    assert "  Period     2026-10-05 to 2026-10-29" in lines
    assert "  Revenue    1,049.00 USD" in lines
    assert ["Oak", "Tray", "(HM-104)", "32.00", "6"] in map(str.split, lines)
    assert "x-returns (Easy Returns Cover)" in result.said
    assert "10 lines of add-ons: left out" in (result.folder / "reading.txt").read_text()


def test_a_date_in_the_far_future_is_named_and_is_no_test_period(run):
    said = run("future-date.csv", command="evaluate", out="report.html").said
    assert "row 62 ('2062-12-01')" in said
    assert "caught from 2026-11-16 on" in said


def test_the_best_seller_of_a_tiny_shop_is_not_taken_for_a_fee(run):
    result = run("false-fee.csv")
    assert "Rye Loaf" in result.prices
    assert "Warning" not in result.said


def test_one_accounts_many_orders_do_not_lead_for_guests(run, records):
    weights = records(run("one-big-buyer.csv").folder, "segment")["default"]["weights"]
    assert min(weights, key=weights.get) == "BULK"


def test_a_zero_date_is_named_and_counts_as_a_blank_one(run, saved):
    zero = run("zero-date.csv")
    text = (INPUTS / "zero-date.csv").read_text().replace("0000-00-00 00:00:00", "")
    blank = run(saved(text), out="blank")
    assert "('0000-00-00 00:00:00')" in zero.said
    assert (zero.folder / "models.jsonl").read_text() == (blank.folder / "models.jsonl").read_text()
    assert "Period     2026-09-01" in zero.said


def test_many_unreadable_cells_are_a_refusal_that_counts_them(run):
    result = run("word-quantity.csv")
    assert "row 3, column 'qty': 'One' is not a number. 2 of the 3 rows" in result.error


def test_an_address_is_one_customer_in_any_case(run):
    assert run("email-case.csv").customers == {"pat@example.test", "lee@example.test"}


def test_a_cell_may_list_several_categories(run):
    mug = run("two-categories.csv").items["MUG"]
    assert (mug["category"], mug["categories"]) == ("Kitchen", ["Gifts"])


def test_a_day_and_a_month_are_no_products(run):
    result = run("wide-day-month.csv", "--prices", "wide-prices.csv")
    assert result.prices == {"loaf": 4, "bun": 2, "tart": 3}
    assert "3 columns as products, but not 'Day', 'Month'" in result.said
