"""A Poisson regression on the features' logarithms: a factor is a product of their powers.

It has a few dozen coefficients, so it learns from a log that is far too small for trees.
"""

import numpy as np

from assort_stream.offline.fitting.correction import Correction, Examples, likelihood_gains
from assort_stream.offline.fitting.model import Floats, Matrix
from assort_stream.offline.fitting.threads import one_thread

_FEWEST_PURCHASES = 100
_MOST_ROWS = 150_000
_RIDGE = 300  # as if this many purchases had shown that a feature does not matter
_GAIN_PER_FEATURE = 1.5  # three times what a feature gains by chance


def learn_regression(examples: Examples) -> Correction:
    """No correction, unless it fits the examples much better than chance would."""
    if examples.bought.sum() < _FEWEST_PURCHASES:
        return Correction()
    # Imported here because it takes a second, which a tiny log need not wait for.
    from sklearn.linear_model import PoissonRegressor

    rows = slice(None, None, len(examples.bought) // _MOST_ROWS + 1)
    ratio, weight = (column[rows] for column in examples.as_ratios())
    features, shares = examples.features[rows], (weight / weight.sum()).astype(np.float32)
    with one_thread():
        floor = np.maximum(shares @ features / 10, 1e-9)  # so that a zero has a logarithm
        logs = np.log(features + floor)
        lowest, highest, mean = logs.min(axis=0), logs.max(axis=0), shares @ logs
        spread = np.sqrt(shares @ np.square(logs - mean)) + 1e-3
        model = PoissonRegressor(alpha=_RIDGE / weight.sum(), solver="newton-cholesky", tol=1e-3)
        model.fit(((logs - mean) / spread).astype(np.float64), ratio, weight)
    powers = (model.coef_ / spread).astype(np.float32)

    def predict(features: Matrix) -> Floats:
        logs = features + floor
        # A power law is not trusted beyond the values that it was fitted to.
        np.log(logs, out=logs).clip(lowest, highest, out=logs)
        factors: Floats = np.exp(logs @ powers + (model.intercept_ - mean @ powers))
        return factors

    bought, factors = examples.bought[rows], Correction(predict).factors(features)
    gain = likelihood_gains(bought, examples.expected[rows], factors).sum()
    if gain <= _GAIN_PER_FEATURE * len(powers):
        return Correction()
    return Correction(predict, float(gain * examples.bought.sum() / bought.sum()))
