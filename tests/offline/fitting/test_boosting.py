import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from assort_stream.offline.fitting.backtest import backtest
from assort_stream.offline.fitting.shrinkage import fit_sales
from assort_stream.offline.fitting.trees import Examples, learn_correction
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.prepare import Options, prepare
from assort_stream.offline.sales import number_sales

pytestmark = pytest.mark.xdist_group("boosting")
SETS = {"min_support": 20, "min_size": 2}


@pytest.fixture(scope="module")
def boosted(changing_log, tmp_path_factory):
    folder = tmp_path_factory.mktemp("boosted")
    assert "corrected by boosted trees" in prepare(changing_log, folder, Options(**SETS)).method
    return folder


def test_products_that_no_longer_sell_lose_their_weight(boosted, changing_log, records, tmp_path):
    summary = prepare(changing_log, tmp_path, Options(fit="counts", **SETS))
    assert "--fit counts" in summary.method
    before, after = (
        sum(records(folder, "segment")["default"]["weights"][f"p{n:03}"] for n in range(10))
        for folder in (tmp_path, boosted)
    )
    assert after < before / 10


def test_every_customer_keeps_the_no_purchase_share(boosted, records):
    shop = records(boosted, "segment")["default"]
    for record in [shop, *records(boosted, "customer").values()]:
        total = sum((shop["weights"] | record["weights"]).values())
        assert record["v0"] / (record["v0"] + total) == pytest.approx(0.3, rel=1e-5)


@pytest.mark.slow
def test_neither_threads_nor_the_order_of_rows_change_a_byte(boosted, changing_log, tmp_path):
    log = tmp_path / "log.csv"
    pl.read_csv(changing_log).sample(fraction=1, shuffle=True, seed=0).write_csv(log)
    flags = ["--out", tmp_path, "--min-support", "20", "--min-size", "2"]
    subprocess.run(
        [sys.executable, "-m", "assort_stream", "prepare", log, *flags],
        env=os.environ | {"OMP_NUM_THREADS": "5", "POLARS_MAX_THREADS": "5"},
        check=True,
    )
    for name in ("models.jsonl", "updates.jsonl"):
        assert (tmp_path / name).read_bytes() == (boosted / name).read_bytes()


def test_a_backtest_expects_as_many_purchases_as_there_were_and_sees_no_later_day(changing_log):
    lines, audit = read_sales(changing_log, Options())
    sales, today = number_sales(lines, audit), lines["day"].max() - 20
    shrinkage = fit_sales(sales, 0.3).shrinkage
    week, fortnight = (backtest(sales, today, days, shrinkage) for days in (7, 14))
    parts = week.first_times, week.repeats
    assert sum(p.expected.sum() for p in parts) == pytest.approx(sum(p.bought.sum() for p in parts))
    assert week.first_times.bought.sum() < fortnight.first_times.bought.sum()

    lines = lines.filter((pl.col("day") < today + 7) | (pl.col("row") % 2 == 0))
    thinned = backtest(number_sales(lines, audit), today, 7, shrinkage)
    assert np.array_equal(thinned.repeats.features, week.repeats.features)


@pytest.mark.parametrize("factor", [1, 3])
def test_trees_find_a_true_factor_and_are_dropped_where_there_is_none(factor):
    random, rows = np.random.default_rng(0), np.arange(6_000)
    features, expected = random.random((6_000, 3), np.float32), random.uniform(0.5, 3, 6_000)
    bought = random.poisson(expected * np.where(features[:, 0] > 0.5, factor, 1))
    correction = learn_correction([Examples(features, expected, bought, np.ones(6_000), rows)])
    assert (correction.trees is None) == (factor == 1)
    found = correction.factors(features)
    assert found[features[:, 0] > 0.6].mean() == pytest.approx(factor, rel=0.1)
    assert found[features[:, 0] < 0.4].mean() == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("order,customer,sku,price\n1,c,a,2\n", "no usable dates"),
        ("order,date,sku,price\n1,2024-01-01,a,2\n", "no customers"),
        ("order,date,customer,sku,price\n1,2024-01-01,c,a,2\n", "too small"),
        ("order,date,customer,sku,price\n1,2024-01-01,,a,2\n2,2024-01-02,c,b,2\n", "too small"),
        ("order,date,customer,sku,price\n1,2024-01-01,c,a,2\n2,2024-01-02,,a,2\n", "too small"),
    ],
)
def test_a_log_that_trees_cannot_use_gets_the_counts_fit(saved, tmp_path, text, reason):
    assert reason in prepare(saved(text), tmp_path / "auto", Options()).method
    prepare(saved(text), tmp_path / "counts", Options(fit="counts"))
    auto, counts = ((tmp_path / each / "models.jsonl").read_bytes() for each in ("auto", "counts"))
    assert auto == counts
