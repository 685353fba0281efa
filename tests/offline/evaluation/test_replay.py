from collections import Counter
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from assort_stream import Optimizer
from assort_stream.offline.evaluation.baskets import ratio
from assort_stream.offline.evaluation.evaluate import evaluate
from assort_stream.offline.evaluation.holdout import split_log
from assort_stream.offline.evaluation.replay import BEST_SELLERS, BUY_AGAIN, FOR_YOU, replay_log
from assort_stream.offline.prepare import Options, prepare

pytestmark = pytest.mark.xdist_group("replay")
OPTIONS = Options(min_support=20, min_size=2, shelf_size=6)
EARLY = pl.col("date") < "2024-03-11"  # the log ends on the 24th


@pytest.fixture(scope="module")
def evaluation(changing_log):
    return evaluate(changing_log, OPTIONS)


@pytest.fixture(scope="module")
def folder(changing_log, tmp_path_factory):
    """What `prepare` makes of the log without its last 14 days."""
    folder = tmp_path_factory.mktemp("earlier")
    pl.read_csv(changing_log).filter(EARLY).write_csv(folder / "log.csv")
    prepare(folder / "log.csv", folder, OPTIONS)
    return folder


def test_the_shelves_are_those_that_the_prepared_records_give(evaluation, folder, records):
    prices = {key: item["price"] for key, item in records(folder, "item").items()}
    shop, ids = records(folder, "segment")["default"], list(prices)
    customers, related = records(folder, "customer"), records(folder, "related")
    names = evaluation.split.earlier.customers["id"]
    optimizer = Optimizer.with_capacity(list(prices.values()), 6, 6)
    assert len(evaluation.replay.audiences) == 5
    for audience in evaluation.replay.audiences:
        for basket, shelf in zip(audience.baskets, audience.outcomes[FOR_YOU].shelves, strict=True):
            visit = basket.visit
            own = shop if visit.customer is None else customers[names[visit.customer]]
            weights = shop["weights"] | own["weights"]
            added = [related[ids[item]]["weights"] for item in visit.cart if ids[item] in related]
            for record in added:
                for item, weight in record.items():
                    weights[item] += weight / len(added) * own["v0"] / shop["v0"]
            best = optimizer.solve(list(weights.values()), own["v0"], exclude=visit.cart)
            assert shelf == best.items


def test_the_rules_catch_what_a_plain_replay_of_the_rows_catches(evaluation, changing_log):
    rows = pl.read_csv(changing_log)
    earlier, later = rows.filter(EARLY), rows.filter(~EARLY)
    prices, sold = dict(earlier.select("sku", "price").rows()), Counter(earlier["sku"])
    own = Counter(earlier.drop_nulls().select("customer_id", "sku").rows())

    def caught(customer, basket):
        scores = {i: p * (own[customer, i] + sold[i] / len(earlier)) for i, p in prices.items()}
        return sum(prices[i] for i in sorted(scores, key=scores.get)[-6:] if i in basket)

    baskets = later.group_by("order_id", "customer_id").agg("sku").drop("order_id").rows()
    outcomes = evaluation.replay.audiences[0].outcomes
    assert outcomes[BUY_AGAIN].revenue.sum() == pytest.approx(sum(caught(*b) for b in baskets))
    as_guests = sum(caught(None, basket) for _, basket in baskets)
    assert outcomes[BEST_SELLERS].revenue.sum() == pytest.approx(as_guests)


def test_where_habits_change_the_recency_fit_beats_the_counts_and_the_rule(evaluation):
    *_, personal, recency = evaluation.scores
    assert recency.gain - recency.margin > personal.gain + personal.margin
    assert evaluation.replay.audiences[0].revenue_over(BUY_AGAIN).interval[0] > 1.1
    assert evaluation.replay.verdict()[0].startswith('for-you beats "buy again"')
    assert evaluation.replay.cart_lift.interval[0] > 1.4


def test_a_cart_is_neither_shown_nor_counted(evaluation):
    for audience in evaluation.replay.audiences[-2:]:
        for outcome in audience.outcomes.values():
            for basket, shelf in zip(audience.baskets, outcome.shelves, strict=True):
                assert 1 <= len(basket.visit.cart) <= 3
                assert len(shelf) == 6
                assert not set(basket.visit.cart) & {*shelf, *basket.bought}


def test_the_diagnostics_add_up_to_the_replay(evaluation):
    outcome = evaluation.replay.audiences[0].outcomes[FOR_YOU]
    observed = [each.observed for each in evaluation.calibration]
    assert np.mean(observed) == pytest.approx(outcome.hits.mean() / 6, rel=0.01)
    assert observed[-1] > 2 * observed[0]
    top = evaluation.most_shown[0]
    assert top.shelves == pytest.approx(np.mean([top.item in each for each in outcome.shelves]))


def test_a_loss_to_a_rule_is_said_first(changing_log):
    replay = replay_log(changing_log, replace(OPTIONS, fit="counts"))
    assert replay.verdict()[0].startswith('for-you loses to "buy again": 0.')
    header, rows = replay.table()
    assert (header[2], rows[0][0]) == ("Over buy again", "Everyone")
    assert rows[0][2] in replay.verdict()[0]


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
