import numpy as np
import pytest
from scipy.optimize import minimize

from assort_stream.learner.attribution.credit import Impression, observe
from assort_stream.models.evidence import NOTHING, Evidence, Observations
from assort_stream.models.posterior import FactorPosterior


def add(evidence, news, half_life=1e12):
    evidence.put(news.items, *evidence.after(news, half_life))


def sales(time, **bought):
    counts = np.array([100.0, *bought.values()])
    return Observations([NOTHING, *bought], counts, *[np.full(len(counts), 100.0)] * 2, time)


@pytest.mark.parametrize("scale", [0.05, 1, 4])
def test_one_pass_agrees_with_the_maximum_likelihood_fit(scale):
    random, evidence = np.random.default_rng(1), Evidence()
    truth, ids = scale * np.array([0.1, 0.2, 0.3, 0.5, 0.8, 1.2]), list("abcdef")
    evidence.rows_of(ids)
    shelves = random.random((20_000, 6)).argsort(axis=1)[:, :3]
    utilities = np.log(np.c_[truth[shelves], np.ones(len(shelves))])
    choices = (utilities + random.gumbel(size=utilities.shape)).argmax(axis=1)
    for part in np.split(np.arange(len(shelves)), 20):
        posterior, answers = FactorPosterior.fit(*evidence.counts()), []
        for shelf in shelves[part]:
            exposures = posterior.exposures([0.3] * 3 + [1], 1 + 0.3 * posterior.means[shelf].sum())
            answers.append(Impression(1.0, "s", "e", [ids[i] for i in shelf], exposures))
        sold = [set(a.items[c : c + 1]) for a, c in zip(answers, choices[part], strict=True)]
        add(evidence, observe(answers, sold))

    def loss(logs):
        table = np.c_[logs[shelves], np.zeros(len(shelves))]
        return np.mean(np.log(np.exp(table).sum(axis=1)) - table[np.arange(len(table)), choices])

    fitted = np.exp(minimize(loss, np.log(truth)).x)
    assert 0.3 * FactorPosterior.fit(*evidence.counts()).means == pytest.approx(fitted, rel=0.06)


def test_evidence_fades_by_its_half_life_in_whichever_order_it_comes():
    forward, backward, news = Evidence(), Evidence(), [sales(100, a=8), sales(120, a=9)]
    for early, late in zip(news, news[::-1], strict=True):
        add(forward, early, half_life=10)
        add(backward, late, half_life=10)
    for evidence in (forward, backward):
        assert [counts[1] for counts in evidence.counts()] == pytest.approx([8 / 4 + 9, 125])


def test_a_sudden_change_outweighs_a_long_record():
    evidence = Evidence()
    for time in range(1, 330):
        add(evidence, sales(time, a=30 if time < 300 else 3, b=30, c=30), half_life=100)
    assert FactorPosterior.fit(*evidence.counts()).means == pytest.approx(
        [0.03, 0.3, 0.3], abs=0.03
    )
