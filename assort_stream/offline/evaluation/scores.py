"""How likely each model found the held-out purchases."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from assort_stream.offline.fitting.fit import SalesFit
from assort_stream.offline.fitting.model import FittedModel, Floats, Numbers, numbers


@dataclass(frozen=True)
class Score:
    """Means over the held-out purchases, in nats."""

    model: str
    log_likelihood: float
    gain: float  # over the shop's model
    margin: float  # half of the gain's 95 % interval


def score_models(fit: SalesFit, later: pl.DataFrame) -> list[Score]:
    """Each level of the counts fit, then the recency fit if there is one.

    It is the chance of the item given that something was bought: a sales log shows no other case.
    """
    counts, item = fit.counts, numbers(later["item"])
    chances = {"Shop": counts.weights[0, item]}
    if len(counts.segments) > 1:
        chances["Segment"] = counts.weights[numbers(later["segment"]), item]
    if len(counts.customers):
        chances["Personal"] = _personal_chances(counts, later)
    if not fit.fallback:
        chances["With recency"] = _personal_chances(fit.model, later)
    person = numbers(later["person"])
    return [_score(name, each, chances["Shop"], person) for name, each in chances.items()]


def _personal_chances(model: FittedModel, later: pl.DataFrame) -> Floats:
    in_segment = model.weights[numbers(later["segment"]), numbers(later["item"])]
    own = later.join(model.overrides, ["customer", "item"], "left", maintain_order="left")
    # A customer's weights add up to the factor by which their v₀ was scaled.
    total = (model.customers["v0"].gather(later["customer"]) / model.no_purchase).fill_null(1)
    return (own["weight"].fill_null(pl.Series(in_segment)) / total).to_numpy()


def _score(name: str, chances: Floats, shop: Floats, person: Numbers) -> Score:
    gains = np.log(chances / shop)
    # One person's purchases are not independent, so the error is summed by person first.
    error = np.linalg.norm(np.bincount(person, gains - gains.mean())) / len(gains)
    return Score(name, float(np.log(chances).mean()), float(gains.mean()), 1.96 * float(error))
