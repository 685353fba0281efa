import csv
import io
import json
import random
import signal
import sys

import psutil
import pytest

from assort_stream.cli import main
from assort_stream.errors import BadInput, Unavailable
from assort_stream.offline import datasets
from assort_stream.offline import prepare as preparing
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.prepare import Options, prepare
from assort_stream.offline.sales import number_sales
from assort_stream.ops.prepared import read_prepared


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_raw_ta_feng_gives_the_papers_collection(records, tmp_path):
    segments = ("AGE_GROUP", "PIN_CODE")
    options = Options(min_support=2, min_size=9, max_size=16, segments=segments, fit="counts")
    summary = prepare(datasets.ta_feng(), tmp_path, options)
    assert (summary.baskets, summary.items, summary.audit.counts) == (119_578, 23_812, {})
    assert summary.audit.columns["total"] == "SALES_PRICE"
    assortments = records(tmp_path, "assortment").values()
    assert len(assortments) == 71_722
    assert len({item for each in assortments for item in each["items"]}) == 749
    assert summary.anchors == 749
    customers = records(tmp_path, "customer")
    assert len(customers) == 32_266
    assert customers["01104905"]["segment"] == "45-49/115"


def test_ta_feng_out_of_reach_points_to_the_synthetic_log(monkeypatch, tmp_path):
    monkeypatch.setattr(datasets, "cache_dir", lambda: tmp_path)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    (tmp_path / "ta_feng.csv.zip").write_bytes(b"cut short")
    with pytest.raises(Unavailable, match="--synthetic"):
        datasets.ta_feng()
    assert list(contents(tmp_path)) == ["ta_feng.csv.zip"]


def test_the_order_of_the_rows_changes_no_byte(shop_log, saved, tmp_path):
    header, *rows = shop_log.read_text().splitlines(keepends=True)
    random.Random(0).shuffle(rows)
    prepare(shop_log, tmp_path / "a", Options())
    prepare(saved(header + "".join(rows)), tmp_path / "b", Options())
    first, second = contents(tmp_path / "a"), contents(tmp_path / "b")
    for name in ("updates.jsonl", "models.jsonl", "bought.jsonl"):
        assert first[name] == second[name]


def test_the_order_of_guests_lines_with_no_order_number_changes_no_basket(saved):
    rows = [f"2024-01-0{1 + n % 3},{'c1' * (n < 2)},p{n % 5},2\n" for n in range(12)]
    first, second = (
        number_sales(*read_sales(saved("date,customer,sku,price\n" + "".join(each)), Options()))
        for each in (rows, rows[::-1])
    )
    assert first.baskets == 12
    assert first.purchases.equals(second.purchases)


def test_the_folder_has_names_and_ready_placements_and_loads(saved, records, tmp_path):
    log = saved('order,sku,description,price\n1,a,"Tea ""5""",2\n1,b,,3\n2,a,,2\n2,b,,3\n')
    summary = prepare(log, tmp_path, Options(shelf_size=4))
    assert [item.get("name") for item in records(tmp_path, "item").values()] == ['Tea "5"', None]
    shelf = {"type": "placement", "capacity": {"max_items": 4, "fill": True}}
    assert list(records(tmp_path, "placement").values()) == [
        shelf | {"id": "for-you", "follow_orders": True},
        shelf | {"id": "discover", "follow_orders": True, "skip_bought_days": 365},
        shelf | {"id": "similar", "similar": True},
        {
            "type": "placement",
            "id": "bundle",
            "collection": "default",
            "fallback": {"max_items": 4, "fill": True},
        },
    ]
    assert (summary.anchors, summary.related) == (2, 2)
    assert set(read_prepared(tmp_path).models) == {
        ("segment", "default"),
        ("item", "a"),
        ("item", "b"),
    }


def test_a_log_with_no_set_to_mine_still_gives_a_shelf(saved, records, capsys, tmp_path):
    # Twin baskets give too many sets at a support of 2, and none at 3.
    log = saved("order,sku,price\n" + "".join(f"{n},{i},1\n" for n in (1, 2) for i in range(18)))
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["prepare", str(log), "--out", str(tmp_path)])
    printed = capsys.readouterr().out
    assert "Mined no assortments" in printed
    assert not records(tmp_path, "assortment")
    assert "for-you" in records(tmp_path, "placement")
    with pytest.raises(BadInput, match="lower --min-support"):
        prepare(log, tmp_path, Options(min_support=3))


@pytest.mark.parametrize(("price", "warnings"), [(3, 0), (60, 1)])
def test_a_product_that_dominates_the_shelves_is_named(saved, tmp_path, price, warnings):
    rows = [f"{n},c{n % 7},p{n % 20},Tin,5\n{n},c{n % 7},x 1,Gold tin,{price}\n" for n in range(20)]
    rows += [f"{n},c{n % 7},p{n % 20},Tin,5\n" for n in range(20, 200)]
    summary = prepare(
        saved("order,customer,sku,description,price\n" + "".join(rows)), tmp_path, Options()
    )
    assert len(summary.warnings) == warnings
    for warning in summary.warnings:
        assert "Gold tin (x 1) would be on 100% of shelves" in warning
        assert warning.endswith("--leave-out 'x 1'")


def test_an_assortment_keeps_its_id_in_another_log(shop_log, saved, records, tmp_path):
    first_half = "".join(shop_log.read_text().splitlines(keepends=True)[:4000])
    prepare(shop_log, tmp_path / "a", Options(min_support=2))
    prepare(saved(first_half), tmp_path / "b", Options(min_support=2))
    whole, half = (records(tmp_path / name, "assortment") for name in "ab")
    assert 0 < len(half) < len(whole)
    assert all(whole[name] == assortment for name, assortment in half.items())


def test_awkward_ids_come_out_as_they_went_in(saved, records, tmp_path):
    ids = ['a "b"', "c\\d", "e,f\ng", "{}", "=1+1", "日本", "\x1b[31m", "../x"]
    csv.writer(text := io.StringIO()).writerows(
        [["order", "price", "sku", "category", "customer", "segment"]]
        + [[1, 2, each, each, each, each] for each in ids]
    )
    prepare(saved(text.getvalue()), tmp_path, Options())
    assert {(key, item["category"]) for key, item in records(tmp_path, "item").items()} == {
        (each, each) for each in ids
    }
    assert list(records(tmp_path, "segment")) == ["default", *sorted(ids)]
    for key, customer in records(tmp_path, "customer").items():
        assert [customer["segment"]] == list(customer["weights"]) == [key]


@pytest.mark.parametrize("exists", [False, True])
def test_a_run_that_fails_while_writing_changes_nothing(shop_log, monkeypatch, tmp_path, exists):
    def fill_the_disk(folder, *_, **__):
        (folder / "updates.jsonl").write_text("half")
        raise OSError(28, "No space left on device")

    out = tmp_path / "deep" / "out"
    if exists:
        prepare(shop_log, out, Options(no_purchase_share=0.5))
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    monkeypatch.setattr(preparing, "write_updates", fill_the_disk)
    with pytest.raises(BadInput, match="No space left"):
        prepare(shop_log, out, Options())
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_a_stopped_run_leaves_no_miner_and_no_scratch_folder(saved, tmp_path):
    draw = random.Random(0)
    dense = "".join(f"{n},{i},1\n" for n in range(2000) for i in range(60) if draw.random() < 0.7)
    log = saved("order,sku,price\n" + dense)
    flags = ["--out", tmp_path / "out", "--min-support", "2", "--itemsets", "maximal"]
    with psutil.Popen([sys.executable, "-m", "assort_stream", "prepare", log, *flags]) as run:
        while not (miners := run.children()):
            with pytest.raises(psutil.TimeoutExpired):
                run.wait(0.05)
        with pytest.raises(psutil.TimeoutExpired):
            run.wait(0.2)
        run.terminate()
        assert run.wait() == 128 + signal.SIGTERM
    assert not any(miner.is_running() for miner in miners)
    assert list(tmp_path.iterdir()) == [log]


def test_the_command_says_what_it_chose(saved, capsys, tmp_path):
    log = saved("order,[red]x\x1b,qty,price\n1,a,1,2\n1,b,1,2\n2,a,-1,2\n")
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["prepare", str(log), "--out", str(tmp_path), "--column", "product=[red]x\x1b"])
    printed = capsys.readouterr()
    assert "product    [red]x\\x1b" in printed.out
    assert "1 returns and refunds: left out" in printed.out
    assert "--min-support 1 (chosen for you)" in printed.out
    assert "Mining 1 baskets" in printed.err
    assert set(contents(tmp_path)) >= {"bought.jsonl", "models.jsonl", "updates.jsonl"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--min-support 0", "--min-support"),
        ("--min-size 17", "--max-size"),
        ("--max-size 10001", "10,000"),
        ("--no-purchase-share nan", "--no-purchase-share"),
        ("--no-purchase-share 0.5 --impressions x", "fits v0"),
        ("--fit counts --impressions x", "leave --fit out"),
        ("--shelf-size 0", "--shelf-size"),
        ("--column sku", "ROLE=NAME"),
        ("--column flavour=sku", "no role 'flavour'"),
        ("--column product=nope", "no column 'nope'"),
        ("--segment nope", "no column 'nope'"),
        ("--prices nowhere.csv", "cannot read nowhere.csv"),
    ],
)
def test_a_wrong_flag_is_one_line_and_writes_nothing(shop_log, tmp_path, flags, message):
    with pytest.raises(SystemExit, match=f"^error: .*{message}.*$"):
        main(["prepare", str(shop_log), "--out", str(tmp_path / "out"), *flags.split()])
    assert not contents(tmp_path)


def test_bought_holds_each_customers_latest_purchase_of_each_item(saved, tmp_path):
    rows = ["1,c,2024-01-01 06:00,a", "2,c,2024-01-02 06:00,a", "3,,2024-01-03 06:00,b"]
    prepare(
        saved("order,customer,date,sku,price\n" + ",2\n".join([*rows, ""])), tmp_path, Options()
    )
    bought = json.loads((tmp_path / "bought.jsonl").read_text())
    assert bought == {"type": "bought", "id": "c", "last_bought": {"a": 1704175200}}
