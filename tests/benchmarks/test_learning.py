import numpy as np

from benchmarks.baselines import mnl_bandit
from benchmarks.markets import SLOTS, Market


def test_learning_closes_most_of_the_gap_to_the_optimum():
    market = Market.misjudged(0, 300, 40_000)
    assert np.mean(market.fixed(market.mnl, market.loaded) / market.optima()) < 0.85
    assert 0.95 < np.mean((market.learn(market.mnl, 0) / market.optima())[-80:]) <= 1 + 1e-9


def test_the_baselines_learn_too():
    market = Market.unknown(0, 30, 20_000)
    blind = 50 * (market.optima() - market.fixed(market.mnl, market.loaded)).sum()
    for policy in (mnl_bandit.thompson, mnl_bandit.ucb):
        assert (
            0 < mnl_bandit.regret(policy, market.prices, market.truths[0], SLOTS, 20_000, 1) < blind
        )
