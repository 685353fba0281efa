import csv
import io
import random
import signal
import sys

import psutil
import pytest

from assort_stream.cli import main
from assort_stream.errors import BadInput, Unavailable
from assort_stream.offline import datasets
from assort_stream.offline import prepare as preparing
from assort_stream.offline.prepare import Options, prepare


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_raw_ta_feng_gives_the_papers_collection(records, tmp_path):
    options = Options(min_support=2, min_size=9, max_size=16, segments=("AGE_GROUP", "PIN_CODE"))
    summary = prepare(datasets.ta_feng(), tmp_path, options)
    assert (summary.baskets, summary.items, summary.audit.counts) == (119_578, 23_812, {})
    assert summary.audit.columns["total"] == "SALES_PRICE"
    assortments = records(tmp_path, "assortment").values()
    assert len(assortments) == 71_722
    assert len({item for each in assortments for item in each["items"]}) == 749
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
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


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
    def fill_the_disk(folder, *_):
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
    assert set(contents(tmp_path)) == {"log.csv", "models.jsonl", "updates.jsonl"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--min-support 0", "--min-support"),
        ("--min-size 17", "--max-size"),
        ("--max-size 10001", "10,000"),
        ("--no-purchase-share nan", "--no-purchase-share"),
        ("--no-purchase-share 0.5 --impressions x", "fits v0"),
        ("--column sku", "ROLE=NAME"),
        ("--column colour=sku", "no role 'colour'"),
        ("--column product=nope", "no column 'nope'"),
        ("--segment nope", "no column 'nope'"),
        ("--prices nowhere.csv", "cannot read nowhere.csv"),
    ],
)
def test_a_wrong_flag_is_one_line_and_writes_nothing(shop_log, tmp_path, flags, message):
    with pytest.raises(SystemExit, match=f"^error: .*{message}.*$"):
        main(["prepare", str(shop_log), "--out", str(tmp_path / "out"), *flags.split()])
    assert not contents(tmp_path)
