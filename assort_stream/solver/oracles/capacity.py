"""The exact oracle for capacity rules: any set of items that keeps to them is feasible."""

from collections.abc import Hashable, Sequence

import numpy as np

from assort_stream.solver.oracles.quotas import best_under_quotas
from assort_stream.solver.oracles.rules import Rules
from assort_stream.solver.oracles.top_items import best_top_items
from assort_stream.solver.probe import Floats, Probe, Reply, no_set


class Quotas:
    """Rules in the kernels' terms. They outlive a change of price or stock."""

    def __init__(self, rules: Rules, categories: Sequence[Hashable]) -> None:
        count = len(categories)
        self.most = count if rules.max_items is None else int(min(rules.max_items, count))
        self.least = int(min(rules.min_items, count + 1))
        self.keep = int(min(rules.keep_at_least, count + 1))
        self.is_plain = not (self.least or self.keep or rules.category_limits)
        if self.is_plain:
            return
        # Quota 0 takes every item whose category has no limit.
        numbers = {category: quota for quota, category in enumerate(rules.category_limits, 1)}
        self.quota_of = np.fromiter((numbers.get(c, 0) for c in categories), np.int64, count)
        limits = [min(limit, self.most) for limit in (count, *rules.category_limits.values())]
        self.limits = np.minimum(limits, np.bincount(self.quota_of, minlength=len(limits)))
        self.preferred = np.zeros(count, np.bool_)
        self.preferred[list(rules.reference)] = True


class CapacityOracle:
    """A NaN price takes an item off offer."""

    def __init__(self, prices: Floats, quotas: Quotas) -> None:
        self._prices, self._quotas = prices, quotas
        self.top_price = float(np.fmax.reduce(prices, initial=0.0))

    def probe_for(self, weights: Floats, no_purchase: float, exclude: Sequence[int]) -> Probe:
        prices, quotas = self._prices, self._quotas
        if exclude:
            prices = prices.copy()
            prices[list(exclude)] = np.nan

        def climb(threshold: float) -> Reply:
            revenue, items = best_top_items(prices, weights, no_purchase, quotas.most)
            return Reply(revenue, items, None, revenue)

        def probe(threshold: float) -> Reply:
            revenue, items = best_under_quotas(
                prices, weights, no_purchase, threshold, quotas.quota_of, quotas.limits,
                quotas.preferred, quotas.keep, quotas.least, quotas.most,
            )  # fmt: skip
            if revenue < 0:
                return no_set(bound=0.0)
            return Reply(revenue, items, None, np.inf if revenue > threshold else threshold)

        return climb if quotas.is_plain else probe
