"""What a learner is given, and what it returns: factors on an expected number of purchases."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from assort_stream.offline.fitting.model import Floats, Matrix, Numbers
from assort_stream.offline.fitting.threads import one_thread

_FACTORS = (1e-3, 1e2)


@dataclass(frozen=True)
class Examples:
    features: Matrix
    expected: Floats
    bought: Floats
    importance: Floats
    group: Numbers  # the rows of one customer, or of one item, are not independent

    @classmethod
    def joined(cls, parts: Sequence["Examples"]) -> "Examples":
        """Without the rows of which nothing was expected, since no factor changes those."""
        usable = np.concatenate([part.expected > 1e-9 for part in parts])
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*(np.concatenate(column)[usable] for column in columns))

    def as_ratios(self) -> tuple[Floats, Floats]:
        """Targets and sample weights.

        A Poisson regression with an offset is one of the ratio, weighted by what was expected.
        """
        importance = self.importance / np.average(self.importance, weights=self.expected)
        return self.bought / self.expected, self.expected * importance


@dataclass(frozen=True)
class Correction:
    """With no `predict`, every factor is 1."""

    predict: Callable[[Matrix], Floats] | None = None
    gain: float = 0.0  # in log-likelihood, over all the examples

    def factors(self, features: Matrix) -> Floats:
        if self.predict is None or not len(features):
            return np.ones(len(features))
        with one_thread():
            factors: Floats = np.clip(self.predict(features), *_FACTORS, dtype=np.float64)
        return factors


def likelihood_gains(bought: Floats, expected: Floats, factors: Floats) -> Floats:
    """What each factor adds to the Poisson log-likelihood."""
    return bought * np.log(factors) - expected * (factors - 1)
