import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from threadpoolctl import threadpool_limits

from assort_stream.offline.fitting import forecast
from assort_stream.offline.fitting.correction import Examples
from assort_stream.offline.fitting.history import PurchaseHistory
from assort_stream.offline.fitting.regression import learn_regression
from assort_stream.offline.fitting.trees import learn_trees
from assort_stream.offline.fitting.tuning import CountingRule
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.prepare import Options, prepare
from assort_stream.offline.sales import number_sales

pytestmark = pytest.mark.xdist_group("recency")
SETS = {"min_support": 20, "min_size": 2}


@pytest.fixture(scope="module")
def corrected(changing_log, tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrected")
    assert "corrected for recency" in prepare(changing_log, folder, Options(**SETS)).method
    return folder


def test_products_that_no_longer_sell_lose_their_weight(corrected, changing_log, records, tmp_path):
    summary = prepare(changing_log, tmp_path, Options(fit="counts", **SETS))
    assert "--fit counts" in summary.method
    before, after = (
        sum(records(folder, "segment")["default"]["weights"][f"p{n:03}"] for n in range(10))
        for folder in (tmp_path, corrected)
    )
    assert after < before / 10


def test_every_customer_keeps_the_no_purchase_share(changing_log, records, tmp_path):
    prepare(changing_log, tmp_path, Options(no_purchase_share=0.3, **SETS))
    shop = records(tmp_path, "segment")["default"]
    for record in [shop, *records(tmp_path, "customer").values()]:
        total = sum((shop["weights"] | record["weights"]).values())
        assert record["v0"] / (record["v0"] + total) == pytest.approx(0.3, rel=1e-5)


@pytest.mark.slow
def test_neither_threads_nor_the_order_of_rows_change_a_byte(corrected, changing_log, tmp_path):
    log = tmp_path / "log.csv"
    pl.read_csv(changing_log).sample(fraction=1, shuffle=True, seed=0).write_csv(log)
    flags = ["--out", tmp_path, "--min-support", "20", "--min-size", "2"]
    subprocess.run(
        [sys.executable, "-m", "assort_stream", "prepare", log, *flags],
        env=os.environ
        | {"OMP_NUM_THREADS": "5", "OPENBLAS_NUM_THREADS": "5", "POLARS_MAX_THREADS": "5"},
        check=True,
    )
    for name in ("models.jsonl", "updates.jsonl"):
        assert (tmp_path / name).read_bytes() == (corrected / name).read_bytes()


def test_the_forecast_of_a_morning_sees_no_later_day(changing_log):
    lines, audit = read_sales(changing_log, Options())
    thinned = lines.filter((pl.col("day") < lines["day"].max() - 20) | (pl.col("row") % 2 == 0))
    whole, part = (PurchaseHistory.of(number_sales(each, audit)) for each in (lines, thinned))

    def shares(history, days_back):
        return CountingRule(7, 10).forecast(history, whole.today - days_back, np.arange(0)).shares

    assert shares(part, 21) == pytest.approx(shares(whole, 21))
    assert shares(part, 10) != pytest.approx(shares(whole, 10))


@pytest.mark.parametrize("factor", [1, 3])
def test_trees_find_a_true_factor_and_are_dropped_where_there_is_none(factor):
    random, rows = np.random.default_rng(0), np.arange(6_000)
    features, expected = random.random((6_000, 3), np.float32), random.uniform(0.5, 3, 6_000)
    bought = random.poisson(expected * np.where(features[:, 0] > 0.5, factor, 1))
    correction = learn_trees(Examples(features, expected, bought, np.ones(6_000), rows))
    assert (correction.predict is None) == (factor == 1)
    found = correction.factors(features)
    assert found[features[:, 0] > 0.6].mean() == pytest.approx(factor, rel=0.1)
    assert found[features[:, 0] < 0.4].mean() == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("power", [0, 1])
def test_the_regression_finds_a_true_power_and_is_dropped_where_there_is_none(power):
    random, rows = np.random.default_rng(0), np.arange(6_000)
    features, expected = random.uniform(1, 3, (6_000, 8)), random.uniform(0.5, 3, 6_000)
    truth = features[:, 0] ** power
    bought = random.poisson(expected * truth)
    features = features.astype(np.float32)
    correction = learn_regression(Examples(features, expected, bought, np.ones(6_000), rows))
    assert (correction.predict is None) == (power == 0)
    assert correction.factors(features) == pytest.approx(truth, rel=0.12)


def test_a_large_log_gets_trees_whose_bytes_no_thread_changes(
    corrected, changing_log, records, tmp_path, monkeypatch
):
    monkeypatch.setattr(forecast, "_SMALL_LOG", 0)
    written = {(corrected / "models.jsonl").read_bytes()}
    for threads in (1, 3):
        with threadpool_limits(threads):
            prepare(changing_log, tmp_path, Options(**SETS))
        written.add((tmp_path / "models.jsonl").read_bytes())
    assert len(written) == 2  # the regression's, and the trees'
    weights = records(tmp_path, "segment")["default"]["weights"]
    assert sum(weights[f"p{n:03}"] for n in range(10)) < 0.02  # those that no longer sell


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("order,customer,sku,price\n1,c,a,2\n", "no usable dates"),
        ("order,date,sku,price\n1,2024-01-01,a,2\n", "too small"),
        ("order,date,customer,sku,price\n1,2024-01-01,c,a,2\n", "too small"),
        ("order,date,customer,sku,price\n1,2024-01-01,,a,2\n2,2024-01-02,c,b,2\n", "too small"),
        ("order,date,customer,sku,price\n1,2024-01-01,c,a,2\n2,2024-01-02,,a,2\n", "too small"),
    ],
)
def test_a_log_that_tells_nothing_of_recency_gets_the_counts_fit(saved, tmp_path, text, reason):
    assert reason in prepare(saved(text), tmp_path / "auto", Options()).method
    prepare(saved(text), tmp_path / "counts", Options(fit="counts"))
    auto, counts = ((tmp_path / each / "models.jsonl").read_bytes() for each in ("auto", "counts"))
    assert auto == counts
