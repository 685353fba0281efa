"""What the evidence says of each item's factor, and draws from that for Thompson sampling.

Factors share a Gamma prior whose mean and shape are fitted to the evidence (empirical Bayes). The
mean says how far off the loaded purchase rate is, and the shape how well the loaded weights rank
the items. So a placement whose weights prove poor explores more.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from assort_stream.models.evidence import Rows
from assort_stream.solver.probe import Floats

# The items shown most are the best, and so alike. A shape fitted freely would take all for alike.
_FIRST_SHAPE, _SHAPES = 1.5, (0.5, 2.0)
_FIRST_SHAPE_WEIGHT = 5.0  # as the squared expected purchases that it takes to outweigh it
_FITTING_ROUNDS = 6
# Draws stray only this share of the way from the mean. Plain Thompson sampling explores too much
# where a shelf takes the best few of thousands of draws.
_BOLDNESS = 0.6
_FACTORS = (1e-12, 1e12)  # far beyond real use, and no product with a weight overflows


@dataclass(frozen=True, slots=True)
class FactorPosterior:
    """Independent Gamma distributions. Factors are relative to that of buying nothing."""

    shapes: Floats
    means: Floats
    bought: Floats
    prior_shape: float = _FIRST_SHAPE
    prior_mean: float = 1.0  # the factor of an item that was never shown
    no_purchase: float = 1.0  # f₀, which sets the unit of the exposures

    @classmethod
    def blank(cls) -> "FactorPosterior":
        return cls(np.empty(0), np.empty(0), np.empty(0))

    @classmethod
    def fit(cls, bought: Floats, exposure: Floats) -> "FactorPosterior":
        """From `Evidence.counts`. The result has an entry for each row but the first."""
        no_purchase = float(np.clip((bought[0] + 1) / (exposure[0] + 1), *_FACTORS))
        bought, exposure = bought[1:], exposure[1:]
        shape, mean = _fit_prior(bought, exposure)
        means = (shape + bought) / (shape / mean + exposure) / no_purchase
        return cls(
            shape + bought, means.clip(*_FACTORS), bought, shape, mean / no_purchase, no_purchase
        )

    def spread(self, positions: Rows | Sequence[int], count: int) -> "FactorPosterior":
        """Over `count` items: each entry at its position, if in range, and the prior elsewhere."""
        places = np.asarray(positions, np.intp)
        inside = (places >= 0) & (places < count)

        def laid_out(values: Floats, elsewhere: float) -> Floats:
            result = np.full(count, elsewhere)
            result[places[inside]] = values[inside]
            return result

        return replace(
            self,
            shapes=laid_out(self.shapes, self.prior_shape),
            means=laid_out(self.means, self.prior_mean),
            bought=laid_out(self.bought, 0.0),
        )

    def draw(self, random: np.random.Generator) -> Floats:
        factors: Floats = random.standard_gamma(self.shapes)
        factors *= _BOLDNESS / self.shapes
        factors += 1 - _BOLDNESS
        factors *= self.means
        return factors

    def exposures(self, loaded: list[float], learned_total: float) -> list[float]:
        """What an answer adds for these loaded weights. The total is v₀ + Σ mᵢ × meansᵢ."""
        total = self.no_purchase * learned_total
        return [weight / total for weight in loaded]


def _fit_prior(bought: Floats, exposure: Floats) -> tuple[float, float]:
    """By moments, with weights that keep a few much-shown items from deciding for all."""
    shape, mean = _FIRST_SHAPE, float((bought.sum() + 1) / (exposure.sum() + 1))
    for _ in range(_FITTING_ROUNDS):
        weights = 1 / (shape / mean + exposure)
        mean = float(((weights * bought).sum() + 1) / ((weights * exposure).sum() + 1))
        expected = mean * exposure
        weights = (shape / (shape + expected)) ** 2
        excess = (weights * ((bought - expected) ** 2 - bought)).sum()  # over a Poisson's variance
        scale = (weights * expected**2).sum() + _FIRST_SHAPE_WEIGHT
        variance = (excess + _FIRST_SHAPE_WEIGHT / _FIRST_SHAPE) / scale
        shape = 1 / min(max(float(variance), 1 / _SHAPES[1]), 1 / _SHAPES[0])
    return shape, min(max(mean, _FACTORS[0]), _FACTORS[1])
