"""A chosen set's ids, chances and expected revenue.

All are worked out afresh in float64, so that no rounding inside an index reaches an answer.
"""

from collections.abc import Sequence
from typing import Any

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.learning.posterior import FactorPosterior
from assort_stream.solver.overrides import weights_at
from assort_stream.solver.probe import Preferences

Priced = tuple[list[str], list[float], float]
_Line = tuple[Any, ...]  # minus the price times the weight, the id, the weight, and anything more


def priced(items: list[int], customer: Preferences, snapshot: Snapshot) -> Priced:
    """By falling expected revenue."""
    return _summed(sorted(_lines(items, customer, snapshot)), customer.no_purchase)[0]


def priced_in_order(items: list[int], customer: Preferences, snapshot: Snapshot) -> Priced:
    return _summed(_lines(items, customer, snapshot), customer.no_purchase)[0]


def priced_as_learned(
    items: list[int], loaded: Preferences, posterior: FactorPosterior, snapshot: Snapshot
) -> tuple[Priced, list[float]]:
    """At the posterior's mean, and with the exposures of the items and of buying nothing."""
    price, ids, mean = snapshot.prices.data, snapshot.vocabulary.ids, posterior.means.data
    pairs = zip(items, weights_at(loaded, items), strict=True)
    lines = sorted([(-price[i] * (v := m * mean[i]), ids[i], v, m) for i, m in pairs])
    result, total = _summed(lines, loaded.no_purchase)
    return result, posterior.exposures([line[3] for line in lines] + [loaded.no_purchase], total)


def _lines(items: list[int], customer: Preferences, snapshot: Snapshot) -> list[_Line]:
    price, ids, weights = snapshot.prices.data, snapshot.vocabulary.ids, weights_at(customer, items)
    return [(-price[i] * v, ids[i], v) for i, v in zip(items, weights, strict=True)]


def _summed(lines: Sequence[_Line], no_purchase: float) -> tuple[Priced, float]:
    value, total = 0.0, no_purchase
    for line in lines:
        value -= line[0]
        total += line[2]
    return ([line[1] for line in lines], [line[2] / total for line in lines], value / total), total
