"""The searches on textbook oracles, written here, that prove nothing and can be made to err."""

from math import inf
from random import Random

import numpy as np
import pytest

from assort_stream import BadInput
from assort_stream.solver.probe import Reply, no_set
from assort_stream.solver.search import Search
from assort_stream.solver.search.approx import narrowest
from assort_stream.solver.search.bz import Posterior, bz, steps
from tests.support.brute_force import awkward_market, awkward_sets, optimum


class Market:
    def __init__(self, seed, tame=False):
        rng = np.random.default_rng(seed)
        prices, weights, self.v0 = awkward_market(rng, 20)
        if tame:
            prices, weights, self.v0 = rng.uniform(0, 100, 20), rng.uniform(0, 1, 20), 1.0
        sets = awkward_sets(rng, 20, 80)
        self.value = np.array([(prices * weights)[s].sum() for s in sets])
        self.weight = np.array([weights[s].sum() for s in sets])
        self.revenues = self.value / (self.v0 + self.weight)
        self.top, self.best = prices.max(), optimum(sets, prices, weights, self.v0)
        self.probes = 0

    def scores(self, threshold):
        self.probes += 1
        return (self.value - threshold * self.weight) / self.v0

    def reply(self, row):
        return Reply(self.revenues[row], [], row, inf)

    def exact(self, threshold):
        return self.reply(self.scores(threshold).argmax())

    def grudging(self, threshold):
        """Says yes whenever it must, with the worst set that will do."""
        enough = np.flatnonzero(self.scores(threshold) >= threshold)
        return self.reply(enough[self.revenues[enough].argmin()]) if len(enough) else no_set()

    def as_wrong_as(self, nu):
        def probe(threshold):
            scores = self.scores(threshold) / self.top
            allowed = np.flatnonzero(
                scores >= 1 + (1 + nu) ** 2 * (min(scores.max(), 1) - 1) - 1e-15
            )
            return self.reply(allowed[self.revenues[allowed].argmin()])

        return probe


def test_newton_is_exact():
    for seed in range(300):
        market = Market(seed)
        found = Search("newton").run(market.exact, market.top)
        assert found.revenue == pytest.approx(market.best, rel=1e-12, abs=0)


@pytest.mark.parametrize("name", ["bisect", "bz"])
def test_epsilon_is_kept_in_money_and_as_a_share_of_the_optimum(name):
    for seed in range(200):
        market = Market(seed, tame=seed % 2)
        found = Search(name, epsilon=0.1, seed=seed).run(market.grudging, market.top)
        assert found.revenue >= market.best - 0.1
        found = Search(name, relative_epsilon=0.01, seed=seed).run(market.exact, market.top)
        assert found.revenue >= market.best * 0.99


def test_bisection_takes_no_more_probes_than_the_paper_says():
    for seed in range(50):
        market = Market(seed, tame=True)
        Search("bisect", epsilon=0.1).run(market.grudging, market.top)
        assert market.probes <= 1 + np.ceil(np.log2(market.top / 0.1))


@pytest.mark.parametrize("nu", [0, 0.001, 0.01, 0.05])
def test_approx_keeps_epsilon_with_an_oracle_as_wrong_as_nu_allows(nu):
    misled = 0
    for seed in range(200):
        market = Market(seed, tame=True)
        epsilon = (narrowest(nu) * 1.05 + 1e-6) * market.top
        found = Search("approx", epsilon=epsilon, nu=nu).run(market.as_wrong_as(nu), market.top)
        assert found.revenue >= market.best - epsilon
        misled += found.revenue < market.best * (1 - 1e-9)
    assert misled or nu < 0.01, "the oracle never misled the search, so this showed nothing"


def test_approx_refuses_an_epsilon_at_which_it_might_never_end():
    with pytest.raises(BadInput, match="raise epsilon or lower nu"):
        Search("approx", relative_epsilon=0.04, nu=0.01)
    with pytest.raises(BadInput, match="raise epsilon or lower nu"):
        Search("approx", epsilon=0.1, nu=0.01).check(top_price=100)


@pytest.mark.parametrize("error_rate", [0.01, 0.1, 0.2])
def test_bz_keeps_its_error_bound_where_bisection_does_not(error_rate):
    runs, misses = 600, {"bz": 0, "bisect": 0}
    for seed in range(runs):
        random = Random(seed)
        best = random.uniform(1, 99)

        def probe(threshold, best=best, random=random):
            if threshold > best or (threshold and random.random() < error_rate):
                return no_set()
            return Reply(threshold, [], None, inf)  # never a better set than it has to give

        for name in misses:
            search = Search(name, epsilon=0.1, confidence=0.99, error_rate=error_rate, seed=seed)
            misses[name] += search.run(probe, 100).revenue < best - 0.1
    assert misses["bz"] <= 0.01 * runs < misses["bisect"]


def test_the_posterior_matches_the_papers_dense_one():
    random, bins, alpha = Random(0), 200, 0.1
    posterior, dense = Posterior(bins), np.full(bins, 1 / bins)
    for _ in range(40):
        edge, reached = random.randrange(bins + 1), random.random() < 0.5
        posterior.update(edge, reached, alpha)
        dense *= np.where((np.arange(bins) >= edge) == reached, 1 - alpha, alpha)
        dense /= dense.sum()
        u = int(np.searchsorted(dense.cumsum(), 0.5, side="right"))
        tau1, tau2 = dense[u:].sum() - dense[:u].sum(), dense[: u + 1].sum() - dense[u + 1 :].sum()
        assert posterior.median() == (u, pytest.approx(tau1 / (tau1 + tau2), abs=1e-6))


def test_bz_takes_few_steps_when_the_top_price_dwarfs_epsilon():
    market = Market(1, tame=True)
    found = bz(market.grudging, no_set(), 1e9, 1e-6, 0.95, 0.01, Random(0))
    assert found.revenue >= market.best - 1e-6
    assert market.probes <= steps(10**15, 0.95, 0.01) == 74


@pytest.mark.parametrize("name", ["bisect", "bz"])
def test_an_epsilon_finer_than_a_float_still_ends(name):
    market = Market(2, tame=True)
    found = Search(name, epsilon=1e-300).run(market.grudging, market.top)
    assert found.revenue == pytest.approx(market.best)
