"""A shelf from a shortlist against one from every item, which is checked against brute force."""

import numpy as np
import pytest

from assort_stream.solver.oracles.capacity import CapacityOracle
from assort_stream.solver.oracles.rules import Rules
from assort_stream.solver.oracles.shelf import Quotas
from assort_stream.solver.oracles.shortlists import Shortlists
from assort_stream.solver.probe import UNRESTRICTED, Preferences, Restrictions
from tests.support.brute_force import awkward_market

COUNT = 3_000


def random_quotas(rng):
    most, reference = int(rng.choice([1, 4, 10])), rng.choice(COUNT, 5).tolist()
    limits = {c: int(rng.integers(3)) for c in range(rng.choice([0, 0, 2, 6]))}
    keep, least = int(rng.random() < 0.3), int(rng.choice([0, most]))
    rules = Rules(most, least, limits, reference, keep, fill=rng.random() < 0.4)
    return Quotas(rules, rng.integers(6, size=COUNT).astype(np.int32), {c: c for c in range(6)})


@pytest.mark.parametrize("seed", range(4))
def test_a_shortlist_loses_nothing_while_prices_and_stock_change(seed):
    rng = np.random.default_rng(seed)
    for _ in range(40):
        prices, weights, v0 = awkward_market(rng, COUNT)
        quotas, shortlists = random_quotas(rng), Shortlists(prices)
        for _ in range(10):
            best_sellers = np.argsort(-np.nan_to_num(prices * weights))[:60]
            touched = np.union1d(rng.choice(best_sellers, 25), rng.choice(COUNT, 5)).astype(
                np.int32
            )
            own = weights[touched] * rng.choice([0, 0.5, 30], len(touched))
            customer = Preferences(weights, v0 * 10 ** rng.uniform(-1, 1), touched, own)
            page = Restrictions(
                rng.choice(best_sellers, rng.choice([0, 50])).tolist(),
                require=rng.choice(COUNT, rng.choice([0, 0, 1])).tolist(),
                max_items=rng.choice([None, None, 3]),
            )
            short, whole = (
                CapacityOracle(prices, quotas, lists).probe_for(customer, page)(0.0)
                for lists in (shortlists, None)
            )
            assert short.revenue == pytest.approx(whole.revenue, rel=1e-12)
            assert len(short.items) == len(whole.items) or not quotas.fill
            changed = np.union1d(rng.choice(best_sellers, 5), rng.choice(COUNT, 30)).astype(
                np.int32
            )
            prices = prices.copy()
            prices[changed] = rng.choice([np.nan, 0, 1, 3], len(changed)) * rng.choice(
                prices, len(changed)
            )
            shortlists = shortlists.repriced(prices, changed)


@pytest.mark.parametrize("no_purchase", [1.0, 1e4])
def test_a_usual_shelf_is_proved_without_reading_every_item(no_purchase, monkeypatch):
    monkeypatch.delattr(CapacityOracle, "_everything")
    prices, weights = np.random.default_rng(0).random((2, 200_000))
    quotas = Quotas(Rules(10, fill=True), np.zeros(len(prices), np.int32), {})
    oracle = CapacityOracle(prices, quotas, Shortlists(prices))
    best = oracle.probe_for(Preferences(weights, no_purchase), UNRESTRICTED)(0.0)
    gains = weights * (prices - best.revenue)
    assert sorted(best.items) == sorted(np.argsort(-gains)[:10])
