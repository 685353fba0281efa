import numpy as np
import pytest
from scipy import stats

from assort_stream.learner.experiments.results import SALE, analyse
from assort_stream.learner.experiments.uplift import Sample, chi_squared_tail, compare
from assort_stream.messages.learning import Arm
from assort_stream.ops.experiment_report import html_report

ARMS = [Arm(placement="old", share=0.5), Arm(placement="<b>new", share=0.5)]


def results(spent, visitors=(5_000, 5_000)):
    rows = [(arm, amount) for arm, amounts in enumerate(spent) for amount in amounts]
    sales = np.array([(n, arm, 1 + n * 37 % 100, x) for n, (arm, x) in enumerate(rows)], SALE)
    return analyse(ARMS, {(arm, 0.0): count for arm, count in enumerate(visitors)}, sales)


@pytest.mark.parametrize("degrees", range(1, 8))
def test_the_chi_squared_tail_is_scipys(degrees):
    for statistic in (0, 0.3, 4, 25, 2_000):
        assert chi_squared_tail(statistic, degrees) == pytest.approx(
            stats.chi2.sf(statistic, degrees)
        )


def test_the_interval_holds_the_true_uplift_at_every_look_and_finds_it():
    random, misses, wins = np.random.default_rng(0), 0, 0
    for _ in range(100):
        spent = (random.random((2, 20_000)) < [[0.05], [0.075]]) * random.lognormal(
            size=(2, 20_000)
        )
        looks = [
            compare(*(Sample.of(n, arm[:n][arm[:n] > 0]) for arm in spent))
            for n in range(1_000, 20_001, 1_000)
        ]
        misses += any(c.interval and not c.interval[0] <= 0.5 <= c.interval[1] for c in looks)
        wins += looks[-1].sign == 1
    assert misses <= 5 and wins >= 90


def test_one_absurd_order_does_not_swing_the_result():
    usual = np.random.default_rng(0).lognormal(size=300)
    fair, absurd = results([usual, usual]), results([usual, [*usual[1:], 1e90]])
    assert fair["arms"][1]["revenue_per_visitor"] == pytest.approx(usual.sum() / 5_000)
    arm = absurd["arms"][1]
    assert (arm["result"], arm["capped_buyers"]) == ("undecided", 1)
    assert abs(arm["uplift"]) < 0.05 and arm["uncapped_revenue"] >= 1e90


@pytest.mark.parametrize(
    ("buyers", "visitors", "words"),
    [
        ((0, 0), (0, 0), "No visitor"),
        ((3, 9), (50, 50), "Too early"),
        ((0, 200), (5_000, 5_000), "earns more per visitor than old."),
        ((400, 200), (5_000, 5_000), "earns less per visitor than old: -50.0%"),
        ((200, 205), (5_000, 5_000), "No difference"),
        ((200, 400), (5_000, 5_500), "sample ratio mismatch"),
    ],
)
def test_the_verdict_is_in_plain_words_and_the_report_keeps_names_as_text(buyers, visitors, words):
    found = results([[2.0] * count for count in buyers], visitors)
    assert words in found["verdict"][0]
    assert found["sample_ratio_mismatch"] == ("mismatch" in words)
    page = html_report(found | {"experiment": "<script>", "running": True, "started": 0.0})
    assert "<script>" not in page and "<b>new" not in page and "&lt;b&gt;new" in page
    assert ("<polyline" in page) == any(visitors)
