import numpy as np
import pytest

from benchmarks.baselines import mnl_bandit
from benchmarks.markets import Market


def test_learning_closes_most_of_the_gap_to_the_optimum():
    market = Market.misjudged(0, 300, 40_000)
    assert np.mean(market.fixed(market.mnl, market.loaded) / market.optima()) < 0.85
    assert 0.95 < np.mean((market.learn(market.mnl, 0) / market.optima())[-80:]) <= 1 + 1e-9


@pytest.mark.parametrize("policy", [mnl_bandit.thompson, mnl_bandit.ucb])
def test_the_baselines_learn_too(policy):
    prices, truth = np.array([1.0, 0.8]), np.array([0.05, 0.9])
    blind = 10_000 * (0.8 * 0.9 / 1.9 - 0.05 / 1.05)  # always showing the dearer item
    assert 0 < mnl_bandit.regret(policy, prices, truth, 1, 10_000, seed=1) < blind / 4
