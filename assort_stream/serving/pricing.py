"""A chosen set's ids, chances and expected revenue.

All are worked out afresh in float64, so that no rounding inside an index reaches an answer.
"""

import numpy as np

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.models.posterior import FactorPosterior
from assort_stream.solver import overrides
from assort_stream.solver.compiled import calling, kernel
from assort_stream.solver.overrides import look_up
from assort_stream.solver.probe import Floats, Positions, Preferences

Priced = tuple[list[str], list[float], float]

_NO_FACTORS = np.empty(0)


def priced(items: list[int], customer: Preferences, snapshot: Snapshot) -> Priced:
    """By falling expected revenue, and then by id."""
    return _lines(items, customer, _NO_FACTORS, snapshot)[0]


def priced_as_learned(
    items: list[int], loaded: Preferences, posterior: FactorPosterior, snapshot: Snapshot
) -> tuple[Priced, list[float]]:
    """At the posterior's mean, and with the exposures of the items and of buying nothing."""
    result, weights, total = _lines(items, loaded, posterior.means, snapshot)
    return result, posterior.exposures([*weights, loaded.no_purchase], total)


def warm() -> None:
    ones, items = np.ones(1), np.zeros(1, np.int32)
    _price(items, ones, ones, ones, 1.0, items, ones)


def _lines(
    items: list[int], customer: Preferences, factors: Floats, snapshot: Snapshot
) -> tuple[Priced, list[float], float]:
    ids, given = snapshot.vocabulary.ids, (snapshot.prices, factors, *customer)
    order, chances, revenue, weights, total, tied = _price(np.array(items, np.int32), *given)
    if tied:
        by_id = np.array(sorted(items, key=ids.__getitem__), np.int32)
        order, chances, revenue, weights, total, _ = _price(by_id, *given)
    return ([ids[item] for item in order], chances, revenue), weights, total


@kernel
@calling(overrides)
def _price(
    items: Positions, prices: Floats, factors: Floats, shared: Floats,
    no_purchase: float, positions: Positions, own: Floats,
) -> tuple[list[int], list[float], float, list[float], float, bool]:  # fmt: skip
    """The items in order, their chances, the revenue, the weights before any factors, the total
    weight, and whether two items tie. Those that tie keep their order."""
    loaded = look_up(items, shared, positions, own)
    weights, losses = loaded.copy(), np.zeros(len(items))
    for place, item in enumerate(items):
        weights[place] *= factors[item] if len(factors) else 1.0
        losses[place] = -prices[item] * weights[place]
    order = np.argsort(losses, kind="mergesort")
    value, total, tied = 0.0, no_purchase, False
    for rank, place in enumerate(order):
        value += prices[items[place]] * weights[place]
        total += weights[place]
        tied |= rank > 0 and losses[place] == losses[order[rank - 1]]
    chances = [weights[place] / total for place in order]
    before = [loaded[place] for place in order[: len(order) if len(factors) else 0]]
    return [items[place] for place in order], chances, value / total, before, total, tied
