import numpy as np
import pytest

from assort_stream import BadInput, Optimizer

PRICES, SETS = [10.0, 20.0, 30.0], [[0, 1], [1, 2], [0]]


@pytest.fixture(params=["exact", "annoy", "capacity"])
def optimizer(request):
    if request.param == "capacity":
        return Optimizer.with_capacity(PRICES, max_items=2)
    return Optimizer.over_sets(PRICES, SETS, index=request.param)


def test_many_customers_get_what_each_would_get_alone(optimizer):
    matrix = np.random.default_rng(0).random((5, 3))
    v0 = [0.1, 1, 2, 3, 40]
    alone = [optimizer.solve(row, v) for row, v in zip(matrix, v0, strict=True)]
    assert optimizer.solve_many(matrix, v0) == alone
    assert optimizer.solve_many(np.asfortranarray(matrix), 1)[1] == alone[1]
    assert optimizer.solve_many(np.empty((0, 3)), 1) == []


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf, 1e200])
def test_bad_numbers_are_named(optimizer, bad):
    with pytest.raises(BadInput, match=r"weights\[1\]"):
        optimizer.solve([1, bad, 1], 1)
    with pytest.raises(BadInput, match=r"row 1: weights\[2\]"):
        optimizer.solve_many([[1, 1, 1], [1, 1, bad]], 1)
    with pytest.raises(BadInput, match="v0"):
        optimizer.solve([1, 1, 1], bad)
    with pytest.raises(ValueError, match=r"prices\[0\]"):
        Optimizer.over_sets([bad], [[0]])


def test_a_bad_weight_is_found_in_a_long_vector():
    weights = np.ones(10_000)
    weights[9_000] = np.nan
    with pytest.raises(BadInput, match=r"weights\[9000\]"):
        Optimizer.over_sets(np.ones(10_000), [[1, 9_000]]).solve(weights, 1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda o: o.solve([1, 1, 1], 0), "v0"),
        (lambda o: o.solve([1, 1], 1), "2 weights for 3 prices"),
        (lambda o: o.solve(["a", 1, 1], 1), "must be numbers"),
        (lambda o: o.solve([1, 1, 1], 1, exclude=[3]), "outside"),
        (lambda o: o.solve_many([1, 1, 1], 1), "dimension"),
        (lambda o: o.solve_many([[1, 1, 1]], [1, 2]), "2 values of v0 for 1 rows"),
        (lambda _: Optimizer.over_sets(PRICES, [[0], []]), r"sets\[1\] is empty"),
        (lambda _: Optimizer.over_sets(PRICES, [[-1]]), "outside"),
        (lambda _: Optimizer.over_sets(PRICES, [[0.5]]), "integers"),
        (lambda _: Optimizer.over_sets(PRICES, [0, 1]), "sequences"),
        (lambda _: Optimizer.over_sets(PRICES, SETS, index="faiss"), "index must be"),
        (lambda _: Optimizer.over_sets(PRICES, SETS, search="luck"), "search must be"),
        (lambda _: Optimizer.over_sets(PRICES, SETS, epsilon=0), "epsilon must be"),
        (lambda _: Optimizer.over_sets(PRICES, SETS, epsilon=1, relative_epsilon=0.1), "not both"),
    ],
)
def test_misuse_is_named(call, cause):
    with pytest.raises(BadInput, match=cause):
        call(Optimizer.over_sets(PRICES, SETS))


def test_sets_may_be_any_iterables_and_repeats_count_once():
    sets = (s for s in [np.array([0, 0, 1]), {2}, iter([1, 1])])
    best = Optimizer.over_sets(PRICES, sets).solve(np.array([1, 1, -0.0], np.float32), 2)
    assert (best.items, best.revenue, best.set_index) == ([0, 1], 7.5, 0)


def test_a_later_change_to_the_callers_prices_changes_nothing():
    prices = np.array(PRICES)
    optimizer = Optimizer.with_capacity(prices, 1)
    prices[0] = 1e6
    assert optimizer.solve([1, 1, 1], 1).items == [2]


def test_no_items_at_all():
    assert Optimizer.with_capacity([], 3).solve([], 1).items == []
    assert Optimizer.with_capacity([], 3, 1).solve([], 1).items == []
    assert Optimizer.over_sets([], [], "annoy").solve([], 1).items == []
