"""`Optimizer.solve` with candidates, required items and a limit, against brute force."""

import numpy as np
import pytest

from assort_stream import BadInput, Optimizer
from tests.support.brute_force import awkward_market, awkward_sets, optimum, sets_within


def random_request(rng, count):
    return {
        "exclude": rng.choice(count, rng.choice([0, 0, 1])).tolist(),
        "candidates": rng.choice(count, 2 * count) if rng.random() < 0.5 else None,
        "require": rng.choice(count, rng.choice([0, 1, 1, 2])).tolist(),
        "max_items": rng.choice([None, None, 0, 2, 4, 70]),
    }


def allowed(sets, exclude, candidates, require, max_items):
    return [
        sorted(items)
        for items in sets
        if set(require)
        <= set(items)
        <= set(items if candidates is None else candidates) - set(exclude)
        and (max_items is None or len(items) <= max_items)
    ]


def check(best, feasible, market):
    assert best.items in (feasible or [[]])
    assert best.revenue == pytest.approx(optimum(feasible, *market) or 0, rel=1e-12)


@pytest.mark.parametrize(("index", "trials"), [("exact", 400), ("annoy", 30)])
def test_listed_sets(index, trials):
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        count = int(rng.choice([3, 12, 80]))
        market, sets = awkward_market(rng, count), awkward_sets(rng, count, 25)
        sets.append(rng.permutation(count)[:70].tolist())  # sometimes wider than a mask
        optimizer = Optimizer.over_sets(market[0], sets, index)
        for request in (random_request(rng, count) for _ in range(4)):
            check(optimizer.solve(*market[1:], **request), allowed(sets, **request), market)


def test_capacity():
    for seed in range(600):
        rng = np.random.default_rng(seed)
        market, request = awkward_market(rng, 7), random_request(rng, 7)
        least = int(rng.choice([0, 3]))
        best = Optimizer.with_capacity(market[0], 4, least).solve(*market[1:], **request)
        lowered = least if request["max_items"] is None else min(least, request["max_items"])
        check(best, allowed(sets_within(7, 4, lowered), **request), market)


@pytest.mark.parametrize("wrong", [{"require": [3]}, {"candidates": ["a"]}, {"max_items": -1}])
def test_a_wrong_restriction_is_named(wrong):
    with pytest.raises(BadInput, match=next(iter(wrong))):
        Optimizer.over_sets([1, 2], [[0, 1]]).solve([1, 1], 1, **wrong)
