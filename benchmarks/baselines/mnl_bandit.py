"""The MNL-bandit algorithms of Agrawal, Avadhanula, Goyal and Zeevi, with no delay in feedback.

Both repeat one set until a shopper buys nothing. An item's sales in such an epoch are geometric,
with its weight as their mean.
"""

from collections.abc import Callable
from math import log, sqrt

import numpy as np

from assort_stream.solver.oracles.top_items import best_top_items
from assort_stream.solver.probe import Floats

# From each item's epochs and sales so far, and the epoch's number, to the weights to solve for.
Policy = Callable[[Floats, Floats, int, np.random.Generator], Floats]


def ucb(epochs: Floats, sales: Floats, epoch: int, _: np.random.Generator) -> Floats:
    """Upper confidence bounds, capped at 1, which the method assumes no weight exceeds."""
    tried = np.maximum(epochs, 1e-9)
    mean, bonus = sales / tried, 48 * log(sqrt(len(epochs)) * epoch + 1) / tried
    bounds: Floats = np.minimum(mean + np.sqrt(mean * bonus) + bonus, 1.0)
    return bounds


def thompson(epochs: Floats, sales: Floats, _: int, random: np.random.Generator) -> Floats:
    """Beta(1, 1) priors on 1 / (1 + weight)."""
    return 1 / random.beta(epochs + 1, sales + 1) - 1


def regret(
    policy: Policy, prices: Floats, truth: Floats, slots: int, visits: int, seed: int
) -> float:
    random, best = np.random.default_rng(seed), best_top_items(prices, truth, 1.0, slots, 0.0)[0]
    epochs, sales = np.zeros((2, len(prices)))
    lost, epoch = 0.0, 0
    while visits > 0:
        epoch += 1
        shelf = best_top_items(prices, policy(epochs, sales, epoch, random), 1.0, slots, 0.0)[1]
        weights = truth[shelf]
        total = weights.sum()
        length = int(random.geometric(1 / (1 + total)))
        lost += min(length, visits) * (best - prices[shelf] @ weights / (1 + total))
        visits -= length
        epochs[shelf] += 1
        sales[shelf] += random.multinomial(length - 1, weights / total)
    return lost
