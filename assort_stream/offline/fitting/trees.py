"""Gradient-boosted trees that learn by what factor an expected number of purchases is off."""

import numpy as np

from assort_stream.offline.fitting.correction import Correction, Examples, likelihood_gains
from assort_stream.offline.fitting.model import Matrix
from assort_stream.offline.fitting.threads import one_thread

_FEWEST_PURCHASES = 200
_FOLDS = 6  # one group in this many is kept from the trees, to judge them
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


def learn_trees(examples: Examples) -> Correction:
    """No correction, unless it is clearly better on groups that the trees have not seen."""
    features, bought, group = examples.features, examples.bought, examples.group
    judged = group % _FOLDS == 0
    learned = ~judged
    if bought[learned].sum() < _FEWEST_PURCHASES or not bought[judged].any():
        return Correction()
    # Imported here because it is slow to load, and only a large log needs it.
    from sklearn.ensemble import HistGradientBoostingRegressor

    ratio, weight = examples.as_ratios()
    with one_thread():
        trees = HistGradientBoostingRegressor(**_SETTINGS).fit(
            _rounded(features[learned]),
            ratio[learned],
            weight[learned],
            X_val=features[judged],
            y_val=ratio[judged],
            sample_weight_val=weight[judged],
        )
    factors = Correction(trees.predict).factors(features[judged])
    gains = likelihood_gains(bought[judged], examples.expected[judged], factors)
    by_group = np.bincount(group[judged], gains)[np.unique(group[judged])]
    if len(by_group) < 3 or by_group.sum() <= 2 * by_group.std(ddof=1) * np.sqrt(len(by_group)):
        return Correction()
    return Correction(trees.predict, float(gains.sum() * bought.sum() / bought[judged].sum()))


def _rounded(features: Matrix) -> Matrix:
    """Round each column to its quantiles, in place.

    scikit-learn would otherwise look for weighted quantiles, which takes longer than the boosting.
    """
    for column in features.T:
        sample = column[:: len(column) // 20_000 + 1]
        levels = np.unique(np.quantile(sample, _QUANTILES, method="lower"))
        column[:] = levels[np.searchsorted(levels[:-1] / 2 + levels[1:] / 2, column)]
    return features
