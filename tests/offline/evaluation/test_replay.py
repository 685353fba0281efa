from collections import Counter
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from assort_stream import Optimizer
from assort_stream.offline.evaluation.evaluate import evaluate
from assort_stream.offline.evaluation.holdout import split_log
from assort_stream.offline.evaluation.ratios import ratio
from assort_stream.offline.evaluation.replay import replay_log
from assort_stream.offline.evaluation.rules import RivalRule
from assort_stream.offline.fashion import fashion_log
from assort_stream.offline.prepare import Options, prepare

pytestmark = pytest.mark.xdist_group("replay")
OPTIONS = Options(min_support=20, min_size=2, shelf_size=6)
CUT = date(2024, 3, 11)  # the log ends on the 24th


@pytest.fixture(scope="module")
def evaluation(changing_log):
    return evaluate(changing_log, OPTIONS)


@pytest.fixture(scope="module")
def rows(changing_log):
    return pl.read_csv(changing_log, try_parse_dates=True)


def day_of(showing):
    return date.fromordinal(date(1970, 1, 1).toordinal() + int(showing.basket.time // 86_400))


def test_the_first_mornings_shelves_are_those_that_the_prepared_records_give(
    evaluation, rows, records, tmp_path
):
    rows.filter(pl.col("date") < CUT).write_csv(tmp_path / "log.csv")
    prepare(tmp_path / "log.csv", tmp_path, OPTIONS)
    prices = {key: item["price"] for key, item in records(tmp_path, "item").items()}
    shop, customers = records(tmp_path, "segment")["default"], records(tmp_path, "customer")
    optimizer = Optimizer.with_capacity(list(prices.values()), 6, 6)
    whole = evaluation.split.whole

    def is_as_prepared(showing):
        number = showing.basket.customer
        own = shop if number is None else customers.get(whole.customers["id"][number], shop)
        best = optimizer.solve(list((shop["weights"] | own["weights"]).values()), own["v0"])
        return set(whole.items["id"][showing.shelf]) == {list(prices)[n] for n in best.items}

    showings = evaluation.replay.audiences[0].showings
    assert all(is_as_prepared(each) for each in showings if day_of(each) == CUT)
    assert np.mean([is_as_prepared(each) for each in showings[-50:]]) < 0.5


def test_no_order_reaches_a_shelf_or_a_rule_before_its_day_is_over(evaluation, rows, tmp_path):
    last = pl.col("date") == rows["date"].max()
    first = rows.filter(sku="p000").select("sku", "description", "price").head(1)
    orders = rows.filter(last).select("x" + pl.col("order_id"), "date", "customer_id").unique()
    hit = orders.rename({"literal": "order_id"}).join(first, how="cross")
    pl.concat([rows, hit]).write_csv(tmp_path / "log.csv")
    before = evaluation.replay.audiences[0].showings
    after = replay_log(tmp_path / "log.csv", OPTIONS).audiences[0].showings
    after = [each for each in after if each.basket.bought != (0,)]
    assert [each.shelf for each in after] == [each.shelf for each in before]
    assert np.array_equal([each.rivals for each in after], [each.rivals for each in before])


@pytest.mark.parametrize(("half_life", "pull"), [(2, 100), (30, 1), (7, None)])
def test_a_rule_catches_what_a_plain_replay_of_the_rows_catches(evaluation, rows, half_life, pull):
    prices, caught = dict(rows.select("sku", "price").rows()), Counter()
    for (today,), orders in rows.filter(pl.col("date") >= CUT).group_by("date"):
        sold, own = Counter(), Counter()
        for day, who, item in rows.select("date", "customer_id", "sku").iter_rows():
            if (age := (today - day).days) > 0:
                sold[item] += 0.5 ** (age / half_life)
                own[who, item] += 0.5 ** (age / 30) if who else 0
        shares = {item: count / sold.total() for item, count in sold.items()}
        for _, who, basket in orders.group_by("order_id", "customer_id").agg("sku").rows():
            worth = {i: own[who, i] + pull * s if pull else s for i, s in shares.items()}
            ranked = sorted(worth, key=lambda item: -prices[item] * worth[item])
            new = [item for item in ranked if not own[who, item]]
            caught["for-you"] += sum(prices[item] for item in ranked[:6] if item in basket)
            caught["discover"] += sum(prices[item] for item in new[:6] if item in basket)
    everyone, *_, discovering = evaluation.replay.audiences
    for audience in (everyone, discovering):
        found = audience.rivals[RivalRule(half_life, pull)].sum()
        assert found == pytest.approx(caught[audience.placement])


def test_where_habits_change_the_recency_fit_beats_the_counts_and_the_rules(evaluation):
    *_, personal, recency = evaluation.scores
    assert recency.gain - recency.margin > personal.gain + personal.margin
    assert evaluation.replay.verdict()[0].startswith("for-you beats the best simple rule")
    assert evaluation.replay.cart_lift.interval[0] > 1.4


def test_a_cart_is_neither_shown_nor_counted(evaluation):
    for showing in evaluation.replay.audiences[-2].showings:
        assert 1 <= len(showing.basket.cart) <= 3
        assert len(showing.shelf) == 6
        assert not set(showing.basket.cart) & {*showing.shelf, *showing.basket.bought}


def test_the_diagnostics_add_up_to_the_replay(evaluation):
    showings = evaluation.replay.audiences[0].showings
    observed = [each.observed for each in evaluation.calibration]
    predicted = [each.predicted for each in evaluation.calibration]
    assert np.mean(observed) == pytest.approx(np.mean([s.hits for s in showings]), rel=0.01)
    assert np.mean(predicted) == pytest.approx(np.mean(observed), rel=0.5)
    assert observed[-1] > 2 * observed[0]
    top = evaluation.most_shown[0]
    assert top.shelves == pytest.approx(np.mean([top.item in each.shelf for each in showings]))


def test_a_loss_to_a_rule_is_said_first(changing_log):
    replay = replay_log(changing_log, replace(OPTIONS, fit="counts"))
    assert replay.verdict()[0].startswith("for-you loses to the best simple rule: 0.")
    _, (everyone, *_) = replay.table()
    assert everyone[0] == "Everyone"
    assert everyone[2] in replay.verdict()[0]


def test_a_fashion_shop_is_shown_and_scored_by_style_launches_included(tmp_path):
    log = fashion_log(tmp_path / "log.csv", styles=150, orders=3_000, days=180)
    evaluation = evaluate(log, Options(), holdout=0.25)
    styles = [name.split("-")[0] for name in evaluation.split.whole.items["id"]]
    prices, showings = (
        evaluation.split.whole.items["price"],
        evaluation.replay.audiences[0].showings,
    )
    for showing in showings:
        shown = {styles[item] for item in showing.shelf}
        assert len(shown) == 10
        caught = sum(prices[item] for item in showing.basket.bought if styles[item] in shown)
        assert showing.revenue == caught
    fitted = {styles[item] for item in evaluation.split.first_items}
    assert any(styles[item] not in fitted for item in showings[-1].shelf)
    assert evaluation.replay.audiences[0].result.value > 0.95


def test_intervals_cover_the_truth_though_a_persons_baskets_are_alike():
    random, person = np.random.default_rng(0), np.arange(200).repeat(5)
    covered = 0
    for _ in range(400):
        theirs = random.exponential(1, 200)[person]
        low, high = ratio(theirs * random.uniform(0.2, 2.2, 200)[person], theirs, person).interval
        covered += low < 1.2 < high
    assert 0.91 < covered / 400 < 0.98


@pytest.mark.parametrize(("days", "first_held_out"), [(2, 2), (20, 16), (31, 25)])
def test_a_short_log_holds_out_its_last_quarter(saved, days, first_held_out):
    rows = "".join(f"{day},2024-01-{day:02},a,2\n" for day in range(1, days + 1))
    split = split_log(saved("order,date,sku,price\n" + rows), Options())
    assert split.first_held_out_day == date(2024, 1, first_held_out).toordinal()
