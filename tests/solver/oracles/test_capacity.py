import numpy as np
import pytest

from assort_stream import BadInput, Optimizer
from tests.support.brute_force import awkward_market, optimum, revenue, sets_within


def random_rules(rng, count):
    rules = {"max_items": rng.choice([None, *range(count + 2)])}
    if rng.random() < 0.4:
        rules["min_items"] = int(rng.integers(0, 5))
    if rng.random() < 0.7:
        rules["categories"] = rng.choice(list("abcd"), count).tolist()
        rules["category_limits"] = {c: int(rng.choice([0, 1, 1, 1, 2, 3])) for c in "abc"}
    if rng.random() < 0.7:
        rules["reference"] = rng.choice(count, rng.integers(count + 1), replace=False).tolist()
        rules["keep_at_least"] = int(rng.integers(min(len(rules["reference"]), 3) + 1))
    return rules


@pytest.mark.parametrize(
    ("search", "trials"), [("newton", 3000), ("bisect", 300), ("approx", 300), ("bz", 300)]
)
def test_every_mix_of_rules_matches_brute_force(search, trials):
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        count = int(rng.integers(1, 10))
        prices, weights, v0 = awkward_market(rng, count)
        rules = random_rules(rng, count)
        feasible = list(sets_within(count, **rules))
        epsilon = max(prices.max(), 1) * 1e-3
        try:
            optimizer = Optimizer.with_capacity(prices, **rules, search=search, epsilon=epsilon)
        except BadInput:
            assert not feasible
            continue
        exclude = rng.choice(count, rng.choice([0, 0, 1, 3])).tolist()
        best = optimizer.solve(weights, v0, exclude=exclude)
        expected = optimum(feasible, prices, weights, v0, exclude)
        if expected is None:
            assert best.items == []
            continue
        assert tuple(best.items) in feasible
        assert not set(best.items) & set(exclude)
        assert best.revenue == pytest.approx(revenue(best.items, prices, weights, v0), rel=1e-13)
        assert best.revenue >= expected * (1 - 1e-12) - (0 if search == "newton" else epsilon)
        if search == "newton":
            assert best.upper_bound == best.revenue
        elif best.upper_bound is not None:
            assert best.upper_bound >= expected * (1 - 1e-12)


def test_a_reference_that_cuts_across_categories_defeats_greedy_but_not_us():
    # Greedy keeps reference item 0, which shuts the far better item 1 out of category a.
    optimizer = Optimizer.with_capacity(
        [10, 100, 9, 1], 2, categories="aabb", category_limits={"a": 1, "b": 1},
        reference=[0, 2], keep_at_least=1,
    )  # fmt: skip
    assert optimizer.solve([1, 1, 1, 1], 50).items == [1, 2]


def test_a_reference_is_pinned_by_default():
    optimizer = Optimizer.with_capacity([1, 2, 50, 60], 3, reference=[0, 1])
    assert optimizer.solve([1, 1, 1, 1], 1).items == [0, 1, 3]


@pytest.mark.parametrize("min_items", [0, 1])
def test_on_many_items_no_set_gains_more_than_the_answer(min_items):
    for seed in range(120):
        rng = np.random.default_rng(seed)
        count, most = int(rng.integers(60, 3000)), int(rng.choice([1, 7, 50, 400]))
        prices, weights, v0 = awkward_market(rng, count)
        best = Optimizer.with_capacity(prices, most, min_items).solve(weights, v0)
        assert len(set(best.items)) == len(best.items) <= most
        assert best.revenue == pytest.approx(revenue(best.items, prices, weights, v0), rel=1e-12)
        above = best.revenue * (1 + 1e-12)
        assert np.sort(weights * (prices - above))[-most:].clip(min=0).sum() <= v0 * above


@pytest.mark.parametrize(
    ("rules", "names"),
    [
        ({"max_items": 1, "min_items": 2}, "min_items .* max_items"),
        ({"max_items": 1, "reference": [0, 1]}, "keep_at_least .* max_items"),
        ({"reference": [0], "keep_at_least": 2}, "keep_at_least .* reference"),
        ({"max_items": -1}, "max_items"),
        ({"max_items": 1.5}, "max_items"),
        ({"category_limits": {"a": 1}}, "needs categories"),
        ({"categories": "aaa", "category_limits": {"a": 1}, "min_items": 2}, "limits .* min_items"),
        ({"categories": "aab", "category_limits": {"a": 1}, "reference": [0, 1]}, "limits .* keep"),
    ],
)
def test_contradictions_are_refused_by_name(rules, names):
    with pytest.raises(BadInput, match=names):
        Optimizer.with_capacity([1, 2, 3], **rules)
