from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from assort_stream import Optimizer
from assort_stream.solver.oracles import annoy
from assort_stream.solver.oracles.exact import ExactOracle
from assort_stream.solver.oracles.trees import new_neighbours
from assort_stream.solver.probe import UNRESTRICTED, Preferences
from tests.support.brute_force import awkward_market, awkward_sets, optimum, revenue

SEARCHES = ["newton", "bisect", "approx", "bz"]


def assert_exact(best, sets, prices, weights, v0, exclude=()):
    expected = optimum(sets, prices, weights, v0, exclude)
    if expected is None:
        assert (best.items, best.revenue, best.set_index) == ([], 0, None)
        return
    assert best.items == sorted(sets[best.set_index])
    assert not set(best.items) & set(exclude)
    assert best.revenue == pytest.approx(revenue(best.items, prices, weights, v0), rel=1e-13, abs=0)
    assert best.revenue == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("search", SEARCHES)
def test_the_exact_index_finds_and_proves_the_optimum(search):
    for seed in range(250):
        rng = np.random.default_rng(seed)
        count = int(rng.integers(1, 30))
        prices, weights, v0 = awkward_market(rng, count)
        sets = awkward_sets(rng, count, rng.choice([0, 1, 5, 120]))
        exclude = rng.choice(count, rng.choice([0, 0, 1, 4])).tolist()
        best = Optimizer.over_sets(prices, sets, "exact", search).solve(
            weights, v0, exclude=exclude
        )
        assert_exact(best, sets, prices, weights, v0, exclude)
        assert best.upper_bound == best.revenue


@pytest.mark.parametrize("seed", range(6))
def test_sieved_blocks_lose_nothing(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([150, 1500]))
    sets = [rng.choice(count, rng.integers(3, 7), replace=False).tolist() for _ in range(6000)]
    sets += [s[:-1] for s in sets[::4]]
    for _ in range(8):
        prices, weights, v0 = awkward_market(rng, count)
        exclude = rng.choice(count, rng.choice([0, 30])).tolist()
        best = Optimizer.over_sets(prices, sets, "exact").solve(weights, v0, exclude=exclude)
        assert_exact(best, sets, prices, weights, v0, exclude)


def test_more_heads_than_one_block_holds():
    rng = np.random.default_rng(0)
    sets = rng.integers(0, 1000, (150_000, 1)) + np.cumsum(rng.integers(1, 999, (150_000, 3)), 1)
    prices = rng.uniform(0, 1000, 4000)
    optimizer = Optimizer.over_sets(prices, sets, "exact")
    for v0 in 10 ** rng.uniform(-1, 3, 30):
        weights = rng.uniform(0, 1, 4000)
        every = (prices * weights)[sets].sum(1) / (v0 + weights[sets].sum(1))
        assert optimizer.solve(weights, v0).set_index == every.argmax()


def test_deep_families_of_subsets():
    rng = np.random.default_rng(1)
    family = [list(s) for size in range(6, 13) for s in combinations(range(12), size)]
    for _ in range(40):
        sets = [s for s in family if rng.random() < 0.5] + [family[-1]]
        prices, weights, v0 = awkward_market(rng, 12)
        best = Optimizer.over_sets(prices, sets, "exact").solve(weights, v0)
        assert_exact(best, sets, prices, weights, v0)


@pytest.mark.parametrize("width", [62, 63, 64, 65, 249, 300])
def test_sets_wider_than_a_mask(width):
    rng = np.random.default_rng(width)
    sets = [rng.choice(400, width, replace=False).tolist() for _ in range(12)]
    sets += [s[cut:] for s in sets for cut in (1, 2, 3, 5, 40)]
    for _ in range(10):
        prices, weights, v0 = awkward_market(rng, 400)
        best = Optimizer.over_sets(prices, sets, "exact").solve(weights, v0)
        assert_exact(best, sets, prices, weights, v0)


@pytest.mark.parametrize("search", SEARCHES)
def test_annoy_offers_a_feasible_set_whenever_there_is_one_and_claims_no_bound(search):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        count = int(rng.integers(1, 30))
        prices, weights, v0 = awkward_market(rng, count)
        sets = awkward_sets(rng, count, rng.choice([1, 5, 20]))
        exclude = rng.choice(count, rng.choice([0, 1, 4])).tolist()
        optimizer = Optimizer.over_sets(prices, sets, "annoy", search, seed=seed)
        best = optimizer.solve(weights, v0, exclude=exclude)
        assert_exact(best, sets, prices, weights, v0, exclude)  # so few sets all come up
        assert best.upper_bound is None


@pytest.fixture(scope="module")
def shop():
    rng = np.random.default_rng(3)
    popularity = rng.dirichlet(np.full(2000, 0.5))
    sets = [np.unique(rng.choice(2000, 5, p=popularity)).tolist() for _ in range(15_000)]
    customers = (100 * popularity + rng.multinomial(20, popularity, 40)) / 120
    return rng.lognormal(4, 1, 2000), sets, customers


@pytest.mark.parametrize("search", ["bisect", "bz"])
def test_annoy_loses_little_revenue(shop, search):
    prices, sets, customers = shop
    found = Optimizer.over_sets(prices, sets, "annoy", search).solve_many(customers, 0.43)
    best = [optimum(sets, prices, weights, 0.43) for weights in customers.tolist()]
    losses = 1 - np.array([f.revenue for f in found]) / best
    assert losses.min() > -1e-12
    assert losses.mean() < 0.02


def test_annoy_finds_the_one_set_that_exclusions_leave(shop):
    prices, sets, customers = shop
    exclude = set(range(2000)) - set(sets[-1])
    best = Optimizer.over_sets(prices, sets, "annoy").solve(customers[0], 0.43, exclude=exclude)
    assert_exact(best, sets, prices, customers[0], 0.43, exclude)


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs /proc")
def test_annoy_is_memory_mapped_and_repeatable(shop):
    prices, sets, customers = shop
    first, second = (Optimizer.over_sets(prices, sets, "annoy", "bz", seed=5) for _ in range(2))
    assert first.solve_many(customers, 1) == second.solve_many(customers, 1)
    assert "forest-0.ann" in Path("/proc/self/maps").read_text()


@pytest.mark.parametrize("search", ["bisect", "bz"])
def test_annoys_answers_come_from_its_files_and_a_fraction_of_the_groups(shop, search, monkeypatch):
    prices, sets, customers = shop
    optimizer, rescored = Optimizer.over_sets(prices, sets, "annoy", search), []

    def counted(*arguments):
        rescored.append(len(groups := new_neighbours(*arguments)))
        return groups

    monkeypatch.setattr(annoy, "new_neighbours", counted)
    monkeypatch.delattr(ExactOracle, "probe_for")
    assert all(best.items for best in optimizer.solve_many(customers, 0.43))
    assert 0 < sum(rescored) < len(customers) * len(sets) / 3
    # A later shard is first asked to beat what an earlier one has found.
    probe = optimizer._oracle.probe_for(Preferences(customers[0], 0.43), UNRESTRICTED)
    assert probe(prices.max()).items == []
