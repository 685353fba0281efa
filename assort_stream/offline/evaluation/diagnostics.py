"""A closer look at the replayed shelves: what they show, and whether their chances hold."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from assort_stream.offline.evaluation.replay import FOR_YOU, Audience
from assort_stream.offline.evaluation.visits import VisitWeights
from assort_stream.offline.fitting.model import FittedModel

_MOST_SHOWN = 15
_BINS = 10


@dataclass(frozen=True)
class ShownItem:
    item: int
    shelves: float  # the share of shelves that show it
    bought: float  # the share of those whose basket holds it


@dataclass(frozen=True)
class CalibrationBin:
    predicted: float
    observed: float


def most_shown(audience: Audience) -> list[ShownItem]:
    shown, bought = Counter[int](), Counter[int]()
    for shelf, basket in zip(audience.outcomes[FOR_YOU].shelves, audience.baskets, strict=True):
        shown.update(shelf)
        bought.update(basket.bought.intersection(shelf))
    return [
        ShownItem(item, times / len(audience.baskets), bought[item] / times)
        for item, times in shown.most_common(_MOST_SHOWN)
    ]


def calibration(audience: Audience, model: FittedModel) -> list[CalibrationBin]:
    """The chance that a shown item is in the basket, against how often it was, in equal bins.

    A basket of n items is taken as n draws from the customer's weights, as the fit takes it.
    """
    weights_of, chances, outcomes = VisitWeights(model), [], []
    for shelf, basket in zip(audience.outcomes[FOR_YOU].shelves, audience.baskets, strict=True):
        weights, _ = weights_of(basket.visit)
        chances += (1 - (1 - weights[shelf] / weights.sum()) ** len(basket.bought)).tolist()
        outcomes += [item in basket.bought for item in shelf]
    predicted, observed = np.array(chances), np.array(outcomes)
    bins = np.array_split(np.argsort(predicted, kind="stable"), min(_BINS, len(predicted)))
    return [CalibrationBin(predicted[rows].mean(), observed[rows].mean()) for rows in bins]
