import re
from collections import Counter
from datetime import date
from itertools import combinations

import numpy as np
import polars as pl
import pytest

from assort_stream.cli import main
from assort_stream.errors import BadInput
from assort_stream.offline.evaluation.evaluate import evaluate
from assort_stream.offline.prepare import Options, prepare


@pytest.fixture(scope="module")
def evaluation(shop_log):
    return evaluate(shop_log, Options(fit="counts"), holdout=0.2)


@pytest.fixture(scope="module")
def halves(shop_log, evaluation, tmp_path_factory):
    """The earlier rows, the later rows, and what `prepare` makes of the earlier ones alone."""
    rows, folder = pl.read_csv(shop_log), tmp_path_factory.mktemp("earlier")
    early = pl.col("date") < date.fromordinal(evaluation.split.first_held_out_day).isoformat()
    rows.filter(early).write_csv(folder / "log.csv")
    prepare(folder / "log.csv", folder, Options(fit="counts"))
    return rows.filter(early), rows.filter(~early), folder


def test_the_latest_fifth_is_held_out_and_finer_models_predict_it_better(evaluation, halves):
    earlier, later = (half["order_id"].n_unique() for half in halves[:2])
    assert later / (earlier + later) == pytest.approx(0.2, abs=0.01)
    shop, segment, personal = evaluation.scores
    assert shop.gain == 0 < segment.gain - segment.margin
    assert segment.gain + segment.margin < personal.gain - personal.margin


def test_the_likelihood_is_that_of_the_models_prepared_from_earlier_days(
    evaluation, halves, records
):
    _, later, folder = halves
    segments, customers = records(folder, "segment"), records(folder, "customer")
    chances = []
    for customer, segment, item in later.select("customer_id", "segment", "sku").rows():
        weights = segments[segment]["weights"] | customers.get(customer, {}).get("weights", {})
        if item in weights:
            chances.append(weights[item] / sum(weights.values()))
    assert len(evaluation.split.later) == len(chances)
    assert evaluation.scores[-1].log_likelihood == pytest.approx(np.log(chances).mean())


def test_each_policy_picks_what_brute_force_picks(evaluation, halves, records):
    earlier, _, folder = halves
    prices = {key: item["price"] for key, item in records(folder, "item").items()}
    sets = [each["items"] for each in records(folder, "assortment").values()]
    visit = next(n for n, each in enumerate(evaluation.visits) if each.customer is not None)
    name = evaluation.split.earlier.customers["id"][evaluation.visits[visit].customer]
    customer = records(folder, "customer")[name]
    weights = records(folder, "segment")[customer["segment"]]["weights"] | customer["weights"]

    def weight(items):
        return sum(weights[item] for item in items)

    def revenue(items):
        return sum(prices[i] * weights[i] for i in items) / (customer["v0"] + weight(items))

    baskets = earlier.group_by("order_id").agg(pl.col("sku").sort())["sku"].to_list()
    triples = Counter(triple for basket in baskets for triple in combinations(basket, 3))
    picks = [
        max(sets, key=revenue),
        max(sets, key=weight),
        max(triples, key=triples.get),
        max(sets, key=lambda items: sum(prices[item] for item in items)),
    ]
    revenues = [policy.revenues[visit] for policy in evaluation.policies]
    assert revenues == pytest.approx([revenue(items) for items in picks], rel=1e-5)


def test_the_report_stands_alone_and_keeps_names_as_text(shop_log, tmp_path):
    log, report = tmp_path / "<i>.csv", tmp_path / "new" / "report.html"
    rows = pl.read_csv(shop_log).with_columns(description=pl.lit("<b>Tea</b> & {{ 1 + 1 }} $x$"))
    rows.with_columns(customer_id="<u>" + pl.col("customer_id")).write_csv(log)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["evaluate", str(log), "--out", str(report)])
    page = report.read_text(encoding="utf-8")
    assert "&lt;b&gt;Tea&lt;/b&gt; &amp; {{ 1 + 1 }} $x$" in page
    assert "&lt;u&gt;c" in page
    assert page.index("best simple rule") < page.index("Replay is no uplift") < page.index("<h2>")
    assert not re.search("<(b|i|u|script|link)[ >]", page)
    assert "the model's estimate, not a measured uplift" in page
    assert re.findall(r'(?:src|href)="([^;]*)', page) == ["data:image/svg+xml"] * 5


def test_a_log_of_guests_is_judged_by_the_shop_model_alone(saved, capsys, tmp_path):
    log = saved("order,day,sku,price\n1,1,a,2\n1,1,b,3\n2,2,a,2\n2,2,new,1\n")
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["evaluate", str(log), "--out", str(tmp_path / "report.html")])
    printed = capsys.readouterr().out
    assert re.findall(r"(\w+) +(-\d\.\d+)", printed) == [("Shop", f"{np.log(0.5):.4f}")]
    assert "for-you ties with the best simple rule" in printed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("order,sku,price\n1,a,2\n", "--column date=NAME"),
        ("order,date,sku,price\n1,2024-01-01,a,2\n", "two days or more"),
        ("order,date,sku,price\n1,01/02/2024,a,2\n2,02/01/2024,a,2\n", "--date-order"),
        ("1 2 3\n2 3\n", "no dates"),
    ],
)
def test_a_log_that_cannot_be_split_by_time_is_refused(saved, text, message):
    with pytest.raises(BadInput, match=message):
        evaluate(saved(text), Options())
