"""`solve_many`, which takes 64 customers at once, against brute force."""

import os
import subprocess
import sys

import numpy as np
import pytest

from assort_stream import BadInput, Optimizer
from tests.solver.oracles.test_sets import assert_exact
from tests.support.brute_force import awkward_market, awkward_sets


def test_every_row_gets_its_optimum():
    for seed in range(25):
        rng = np.random.default_rng(seed)
        count, rows = int(rng.choice([2, 12, 90])), int(rng.choice([16, 64, 70, 130]))
        prices, sets = awkward_market(rng, count)[0], awkward_sets(rng, count, rng.choice([1, 60]))
        sets.append(rng.permutation(count)[:70].tolist())  # sometimes wider than a mask
        _, matrix, v0s = zip(*(awkward_market(rng, count) for _ in range(rows)), strict=True)
        solutions = Optimizer.over_sets(prices, sets).solve_many(matrix, v0s)
        for best, weights, v0 in zip(solutions, matrix, v0s, strict=True):
            assert_exact(best, sets, prices, weights, v0)
            assert best.upper_bound == best.revenue


@pytest.mark.parametrize("v0", [0.01, 3, 1000])
def test_among_many_sets_the_filter_drops_no_winner(v0):
    rng = np.random.default_rng(0)
    sets = rng.integers(0, 100, (20_000, 1)) + np.cumsum(rng.integers(1, 99, (20_000, 4)), 1)
    prices, matrix = (
        rng.lognormal(0, 1, 500),
        rng.lognormal(0, rng.uniform(0, 3, (70, 1)), (70, 500)),
    )
    every = np.array([(prices * w)[sets].sum(1) / (v0 + w[sets].sum(1)) for w in matrix])
    found = [best.revenue for best in Optimizer.over_sets(prices, sets).solve_many(matrix, v0)]
    assert found == pytest.approx(every.max(1), rel=1e-12)


@pytest.mark.parametrize("column", [1, 2])  # no set has item 2
@pytest.mark.parametrize("wrong", [-1, np.nan, np.inf])
def test_a_bad_weight_is_named_by_its_row(column, wrong):
    matrix = np.ones((40, 3))
    matrix[33, column] = wrong
    with pytest.raises(BadInput, match=rf"row 33: weights\[{column}\]"):
        Optimizer.over_sets([1, 2, 3], [[0, 1]]).solve_many(matrix, 1)


@pytest.mark.slow
def test_it_is_as_exact_on_a_cpu_with_no_wide_vectors():
    tests = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "optimum or winner"]
    done = subprocess.run(
        tests, env=os.environ | {"NUMBA_CPU_NAME": "generic"}, capture_output=True
    )
    assert b"4 passed" in done.stdout, done.stdout


def test_a_customer_whom_the_filter_cannot_help_is_solved_alone():
    rng = np.random.default_rng(0)
    sets = rng.integers(0, 100, (5_000, 1)) + np.cumsum(rng.integers(1, 99, (5_000, 3)), 1)
    matrix = rng.lognormal(0, 1, (20, 400))
    matrix[7] = 1 + rng.uniform(0, 1e-6, 400)  # every set is within a unit of the best
    every = matrix[:, sets].sum(2)
    found = Optimizer.over_sets(np.ones(400), sets).solve_many(matrix, 1)
    assert [best.revenue for best in found] == pytest.approx(
        (every / (1 + every)).max(1), rel=1e-13
    )


@pytest.mark.parametrize("wrong", [-1e-300, np.nan, np.nextafter(1e100, np.inf)])
def test_in_a_large_shop_the_weights_in_use_are_checked(wrong):
    optimizer, matrix = Optimizer.over_sets(np.ones(5_000), [[0, 9]]), np.ones((21, 5_000))
    matrix[3, 1], matrix[5, 0], matrix[6, 0] = wrong, 1e100, -0.0
    assert all(best.items == [0, 9] for best in optimizer.solve_many(matrix, 1))
    matrix[20, 9] = wrong
    with pytest.raises(BadInput, match=r"row 20: weights\[9\]"):
        optimizer.solve_many(matrix, 1)
