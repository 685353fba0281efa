"""Fit the MNL to impressions by maximum likelihood, with minorise-maximise steps.

With v₀ at 1, each level multiplies the weights of the level above by a factor for each of its
(group, item) cells. A step sets the factor to (purchases + k) / (purchases expected at a factor of
1 + k), and never lowers the likelihood under a Gamma(k, k) prior. At k = 0 that is plain maximum
likelihood. Segments and customers take the k that best predicts held-out impressions.
"""

from dataclasses import dataclass, replace
from math import inf

import numpy as np
import polars as pl
from numpy.typing import NDArray

from assort_stream.offline.fitting.impressions import Impressions
from assort_stream.offline.fitting.model import FittedModel, Floats, Numbers, cells, numbers

_SHOP_STRENGTH = 0.5  # just enough that an item which never sold keeps a weight above zero
_STRENGTHS = (10_000.0, 300.0, 100.0, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1)
_TOLERANCE = 1e-4
_MOST_STEPS = 500


@dataclass(frozen=True)
class _Choices:
    """One entry for each item shown. Only the `counted` impressions enter the likelihood."""

    impression: Numbers
    bought: Floats
    purchases: Floats  # this and `counted` have one entry for each impression
    counted: NDArray[np.bool_]

    def exposure(self, weights: Floats) -> Floats:
        """For each impression, the choices made in it over its total weight."""
        made: Floats = np.maximum(self.purchases, 1) * self.counted
        return made / (1 + np.bincount(self.impression, weights))

    def wins(self) -> Floats:
        return self.bought * self.counted[self.impression]

    def log_likelihood(self, weights: Floats) -> float:
        totals = np.log1p(np.bincount(self.impression, weights)) * np.maximum(self.purchases, 1)
        return float(self.wins() @ np.log(weights) - totals @ self.counted)


def fit_impressions(log: Impressions) -> FittedModel:
    impression, item = numbers(log.shown["impression"]), numbers(log.shown["item"])
    bought = log.shown["bought"].to_numpy().astype(np.float64)
    purchases = np.bincount(impression, bought).astype(np.float64)
    everything = _Choices(impression, bought, purchases, np.ones(len(purchases), bool))
    held_out = replace(everything, counted=np.arange(len(purchases)) % 5 == 4)
    training = replace(everything, counted=~held_out.counted)
    item_count = max(log.priced_items, int(item.max()) + 1)

    shop = _fit_shop(everything, item, item_count)
    fitted, trained = shop[item], _fit_shop(training, item, item_count)[item]
    levels, strengths = {}, {}
    # Group 0 is the default segment, or the guests: it keeps the weights of the level above.
    for level, shift in [("segment", 0), ("customer", 1)]:
        group, member, cell = cells(numbers(log.shown[level]) + shift, item, item_count)
        factors, free = np.ones(len(group)), group > 0
        if free.any():
            strengths[level], trained = _choose_strength(training, held_out, trained, cell, free)
            factors = _fit_factors(everything, fitted, cell, free, strengths[level])
            fitted = fitted * factors[cell]
        kept = free & (member < log.priced_items)
        levels[level] = group[kept] - shift, member[kept], factors[kept]

    total = float(shop[: log.priced_items].sum())
    weights = np.tile(shop[: log.priced_items] / total, (len(log.segments), 1))
    segment, member, factors = levels["segment"]
    weights[segment, member] *= factors
    customer, member, factors = levels["customer"]
    own = weights[numbers(log.customers["segment"])[customer], member] * factors
    overrides = pl.DataFrame({"customer": customer, "item": member, "weight": own})
    customers = log.customers.with_columns(v0=1 / total)
    return FittedModel(1 / total, log.segments, weights, customers, overrides, strengths)


def _fit_shop(choices: _Choices, item: Numbers, item_count: int) -> Floats:
    """Alternate the items' step with v₀'s, which shows here as the scale of all the weights."""
    wins = np.bincount(item, choices.wins(), item_count)
    walked_away = max(int((choices.purchases[choices.counted] == 0).sum()), 1)
    typical, weights = 1.0, np.ones(item_count)
    for _ in range(_MOST_STEPS):
        scale = choices.exposure(weights[item]).sum() / walked_away
        exposure = choices.exposure(scale * weights[item])[choices.impression]
        expected = np.bincount(item, exposure, item_count)
        before, weights = (
            weights,
            (wins + _SHOP_STRENGTH) / (expected + _SHOP_STRENGTH / (scale * typical)),
        )
        typical = float(weights[expected > 0].mean())
        if np.allclose(weights, before, rtol=_TOLERANCE, atol=0):
            break
    return weights


def _fit_factors(
    choices: _Choices, above: Floats, cell: Numbers, free: NDArray[np.bool_], strength: float
) -> Floats:
    wins, factors = np.bincount(cell, choices.wins()), np.ones(len(free))
    for _ in range(_MOST_STEPS):
        exposure = choices.exposure(above * factors[cell])[choices.impression]
        expected = np.bincount(cell, above * exposure)
        before, factors = factors, np.where(free, (wins + strength) / (expected + strength), 1.0)
        if np.allclose(factors, before, rtol=_TOLERANCE, atol=0):
            break
    return factors


def _choose_strength(
    training: _Choices, held_out: _Choices, above: Floats, cell: Numbers, free: NDArray[np.bool_]
) -> tuple[float, Floats]:
    """Weaken the prior while that predicts better. Also returns the weights that it trained."""
    best, chosen = -inf, (_STRENGTHS[0], above)
    for strength in _STRENGTHS:
        weights = above * _fit_factors(training, above, cell, free, strength)[cell]
        if (score := held_out.log_likelihood(weights)) <= best:
            break
        best, chosen = score, (strength, weights)
    return chosen
