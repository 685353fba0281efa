"""A closer look at the replayed shelves: what they show, and whether their chances hold."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from assort_stream.offline.evaluation.audiences import Audience
from assort_stream.offline.fitting.model import numbers
from assort_stream.offline.sales import Sales

_MOST_SHOWN = 15
_BINS = 10


@dataclass(frozen=True)
class ShownItem:
    item: int  # the leading variant of its product
    shelves: float  # the share of shelves that show it
    bought: float  # the share of those whose basket holds it


@dataclass(frozen=True)
class CalibrationBin:
    predicted: float
    observed: float


def most_shown(audience: Audience, sales: Sales) -> list[ShownItem]:
    leader_of = sales.leading_variants()[numbers(sales.items["product"])]
    shown, bought = Counter[int](), Counter[int]()
    for showing in audience.showings:
        shelf = leader_of[showing.shelf]
        shown.update(shelf.tolist())
        bought.update(shelf[showing.hits].tolist())
    return [
        ShownItem(item, times / len(audience.showings), bought[item] / times)
        for item, times in shown.most_common(_MOST_SHOWN)
    ]


def calibration(audience: Audience, no_purchase: float) -> list[CalibrationBin]:
    """The chance that a shown product is in the basket, against how often it was, in equal bins.

    A basket of n items is taken as n draws from the customer's weights, as the fit takes it.
    `no_purchase` is v₀ over the sum of all weights, which is the same for every customer.
    """
    chances = []
    for showing in audience.showings:
        odds = np.array(showing.probabilities) / (1 - sum(showing.probabilities))
        chances.append(1 - (1 - (odds * no_purchase).clip(max=1)) ** len(showing.basket.bought))
    predicted = np.concatenate(chances)
    observed = np.concatenate([showing.hits for showing in audience.showings])
    bins = np.array_split(np.argsort(predicted, kind="stable"), min(_BINS, len(predicted)))
    return [CalibrationBin(predicted[rows].mean(), observed[rows].mean()) for rows in bins]
