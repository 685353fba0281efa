"""Slow, obvious answers, and the awkward instances to try them on. No code of the package."""

from collections import Counter
from itertools import combinations
from math import fsum

import numpy as np


def revenue(items, prices, weights, v0):
    return fsum(prices[i] * weights[i] for i in items) / fsum([v0, *(weights[i] for i in items)])


def optimum(sets, prices, weights, v0, exclude=()):
    """The best revenue, or None where no set is feasible."""
    allowed = (s for s in sets if not set(s) & set(exclude))
    return max((revenue(s, prices, weights, v0) for s in allowed), default=None)


def sets_within(
    count, max_items=None, min_items=0, categories=None, category_limits=None, reference=(),
    keep_at_least=0,
):  # fmt: skip
    for size in range(min_items, 1 + (count if max_items is None else min(max_items, count))):
        for items in combinations(range(count), size):
            used = Counter(categories[i] for i in items) if categories else {}
            fits = all(used[c] <= limit for c, limit in (category_limits or {}).items())
            if fits and len(set(items) & set(reference)) >= keep_at_least:
                yield items


def awkward_market(rng, count):
    """Prices, weights and v0, with ties, zeros and wide ranges in turn."""
    prices = [
        rng.uniform(0, 1000, count),
        10 ** rng.uniform(-2, 6, count),
        rng.integers(0, 4, count).astype(float),
        np.full(count, 5.0),
    ][rng.integers(4)]
    weights = [
        rng.uniform(0, 1, count),
        10 ** rng.uniform(-9, 9, count),
        rng.integers(0, 3, count).astype(float),
        rng.uniform(0, 1, count) * (rng.random(count) < 0.2),
        rng.pareto(1, count) / count,
    ][rng.integers(5)]
    return prices, weights, float(10 ** rng.uniform(-3, 3))


def awkward_sets(rng, count, how_many):
    """Unrelated sets mixed with subsets and copies of earlier ones."""
    sets = []
    for _ in range(how_many):
        pool = sets[rng.integers(len(sets))] if sets and rng.random() < 0.6 else range(count)
        size = rng.integers(1, min(len(pool), 14) + 1)
        sets.append(rng.choice(pool, size, replace=False).tolist())
    return sets
