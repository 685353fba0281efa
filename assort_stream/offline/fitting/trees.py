"""Gradient-boosted trees that learn by what factor an expected number of purchases is off."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from assort_stream.offline.fitting.features import Matrix
from assort_stream.offline.fitting.model import Floats, Numbers

_FEWEST_PURCHASES = 200
_FOLDS = 6  # one group in this many is kept from the trees, to judge them
_FACTORS = (1e-3, 1e2)
_SETTINGS = {
    "loss": "poisson",
    "max_iter": 60,
    "learning_rate": 0.15,
    "max_leaf_nodes": 16,
    "min_samples_leaf": 100,
    "l2_regularization": 30.0,
    "max_features": 0.5,
    "early_stopping": True,
    "n_iter_no_change": 8,
    "random_state": 0,
}
# Closer together at the top, where the few items and habits that fill a shelf are.
_QUANTILES = 1 - np.linspace(0.995, 0.02, 100) ** 2


@dataclass(frozen=True)
class Examples:
    features: Matrix
    expected: Floats
    bought: Numbers
    importance: Floats
    group: Numbers  # the rows of one customer, or of one item, are not independent


@dataclass(frozen=True)
class Correction:
    """With no trees, every factor is 1."""

    trees: Any = None
    gain: float = 0.0  # in log-likelihood, over all the examples, as the held-out groups suggest

    def factors(self, features: Matrix) -> Floats:
        if self.trees is None:
            return np.ones(len(features))
        with _one_thread():
            factors: Floats = np.clip(self.trees.predict(features), *_FACTORS)
        return factors


def learn_correction(parts: Sequence[Examples]) -> Correction:
    """Poisson regression, kept only if it is clearly better on groups that it has not seen."""
    features, expected, bought, importance, group = (
        np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Examples)
    )
    usable = expected > 1e-9
    judged = usable & (group % _FOLDS == 0)
    learned = usable & ~judged
    if bought[learned].sum() < _FEWEST_PURCHASES or not bought[judged].any():
        return Correction()
    # Imported here because it takes a second, which a small log need not wait for.
    from sklearn.ensemble import HistGradientBoostingRegressor

    # A Poisson regression with an offset is one of the ratio, weighted by what was expected.
    ratio = bought / np.where(usable, expected, 1)
    weight = expected * importance / np.average(importance[usable], weights=expected[usable])
    with _one_thread():
        trees = HistGradientBoostingRegressor(**_SETTINGS).fit(
            _rounded(features[learned]),
            ratio[learned],
            weight[learned],
            X_val=features[judged],
            y_val=ratio[judged],
            sample_weight_val=weight[judged],
        )
    factors = Correction(trees).factors(features[judged])
    gains = bought[judged] * np.log(factors) - expected[judged] * (factors - 1)
    by_group = np.bincount(group[judged], gains)[np.unique(group[judged])]
    if len(by_group) < 3 or by_group.sum() <= 2 * by_group.std(ddof=1) * np.sqrt(len(by_group)):
        return Correction()
    return Correction(trees, float(gains.sum() * bought.sum() / bought[judged].sum()))


def _one_thread() -> Any:
    """More would add up the gradients in an order that depends on the number of cores."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "openmp")


def _rounded(features: Matrix) -> Matrix:
    """Round each column to its quantiles, in place.

    scikit-learn would otherwise look for weighted quantiles, which takes longer than the boosting.
    """
    for column in features.T:
        sample = column[:: len(column) // 20_000 + 1]
        levels = np.unique(np.quantile(sample, _QUANTILES, method="lower"))
        column[:] = levels[np.searchsorted(levels[:-1] / 2 + levels[1:] / 2, column)]
    return features
