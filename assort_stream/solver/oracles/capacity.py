"""The exact oracle for capacity rules: any set of items that keeps to them is feasible."""

from collections.abc import Hashable, Mapping

import numpy as np

from assort_stream.solver.oracles.quotas import best_under_quotas
from assort_stream.solver.oracles.rules import Rules
from assort_stream.solver.oracles.shortlists import EVERY_THRESHOLD, Shortlists, band_around
from assort_stream.solver.oracles.top_items import best_of_shortlist, best_top_items
from assort_stream.solver.overrides import gather, weights_at
from assort_stream.solver.probe import (
    ROUNDING,
    UNRESTRICTED,
    Floats,
    Positions,
    Preferences,
    Probe,
    Reply,
    Restrictions,
    no_set,
)

_Own = tuple[Floats, Floats, Positions, Floats, Positions]  # the last arguments of `gather`

_NONE = np.empty(0, np.int32)
_WIDENING = 8  # a shortlist that proves nothing gives way to one this many times as long


class Quotas:
    """Rules in the kernels' terms. They outlive a change of price or stock.

    `categories` has a number for each item's category, and `numbers` the number of each name.
    """

    def __init__(
        self, rules: Rules, categories: Positions, numbers: Mapping[Hashable, int]
    ) -> None:
        count, self.fill = len(categories), rules.fill
        self.most = count if rules.max_items is None else int(min(rules.max_items, count))
        self.least = int(min(rules.min_items, 2**31))
        self.keep = int(min(rules.keep_at_least, count + 1))
        self.only_counts = not (self.keep or rules.category_limits)
        self.reference = np.unique(np.array(rules.reference, np.int32))
        self.preferred = np.zeros(count, np.bool_)
        self.preferred[self.reference] = True
        # Quota 0 takes every item whose category has no limit.
        limits = {numbers[c]: limit for c, limit in rules.category_limits.items() if c in numbers}
        self.quota_of = np.zeros(count, np.int64)
        if limits:
            quotas = np.zeros(max(numbers.values()) + 1, np.int64)
            quotas[list(limits)] = np.arange(1, len(limits) + 1)
            self.quota_of = quotas[categories]
        most = [min(limit, self.most) for limit in (count, *limits.values())]
        self.limits = np.minimum(most, np.bincount(self.quota_of, minlength=len(most)))


class CapacityOracle:
    """A NaN price takes an item off offer. The first probe finds the optimum, and proves it.

    Give `shortlists` where many customers share their weights.
    """

    def __init__(
        self, prices: Floats, quotas: Quotas, shortlists: Shortlists | None = None
    ) -> None:
        self._prices, self._quotas, self._shortlists = prices, quotas, shortlists
        self.top_price = float(np.fmax.reduce(prices, initial=0.0))
        # The library's usual case, which goes straight to its kernel.
        self._is_plain = quotas.only_counts and not (quotas.least or quotas.fill or shortlists)

    def probe_for(self, customer: Preferences, restrictions: Restrictions) -> Probe:
        best = self._solve(customer, restrictions)
        return lambda threshold: best

    def _solve(self, customer: Preferences, restrictions: Restrictions) -> Reply:
        if self._is_plain and restrictions is UNRESTRICTED and not len(customer.positions):
            weights, most = customer.shared, self._quotas.most
            revenue, items, _ = best_top_items(self._prices, weights, customer.no_purchase, most)
            return Reply(revenue, items, None, revenue)
        shelf = _Shelf(self._quotas, restrictions)
        if not shelf.take_required(self._prices, customer, restrictions):
            return no_set(bound=0.0)
        exclude, candidates, require, _ = restrictions
        left_out = np.array([*exclude, *require], np.int32) if exclude or require else _NONE
        own = self._prices, customer.shared, customer.positions, customer.overrides, left_out
        if candidates is not None:
            return shelf.best_of(*gather(candidates, False, *own), customer.no_purchase)[0]
        size = 3 * self._quotas.most + 16
        while self._shortlists and 4 * size < len(self._prices):
            band = EVERY_THRESHOLD
            for _ in range(3):  # a band that holds the optimum has the tightest bound
                shortlist = self._shortlists.get(customer.shared, size, band)
                pool = shortlist.items
                if shelf.keep:
                    pool = np.union1d(pool, self._quotas.reference)
                best, margin = shelf.best_of_shortlist(pool, own, customer.no_purchase)
                if shortlist.bound_at(max(best.revenue, 0.0) * (1 + ROUNDING)) <= margin:
                    return best
                tried, band = band, band_around(best.revenue)
                if band == tried:
                    break
            size *= _WIDENING
        return shelf.best_of(None, *self._everything(customer, left_out), customer.no_purchase)[0]

    def _everything(self, customer: Preferences, left_out: Positions) -> tuple[Floats, Floats]:
        prices, weights, positions = self._prices, customer.shared, customer.positions
        if len(left_out):
            prices = prices.copy()
            prices[left_out] = np.nan
        if len(positions):
            known = (positions >= 0) & (positions < len(prices))
            weights = weights.copy()
            weights[positions[known]] = customer.overrides[known]
        return prices, weights


class _Shelf:
    """The room that one request leaves, once the items that it requires are in place."""

    def __init__(self, quotas: Quotas, restrictions: Restrictions) -> None:
        self._quotas, self._limits = quotas, quotas.limits
        self.most, self.least, self.keep = quotas.most, quotas.least, quotas.keep
        if (most := restrictions.max_items) is not None:
            self.most, self.least = min(self.most, most), min(self.least, most)
        self._held: list[int] = []
        self._held_value = self._held_weight = 0.0

    def take_required(
        self, prices: Floats, customer: Preferences, restrictions: Restrictions
    ) -> bool:
        """False if the rules, the stock or the request itself leave no place for them."""
        exclude, candidates, require, _ = restrictions
        if require:
            quotas, self._held = self._quotas, list(require)
            weights = np.array(weights_at(customer, self._held))
            self._held_value = float(prices[self._held] @ weights)
            self._held_weight = float(weights.sum())
            taken = np.bincount(quotas.quota_of[self._held], minlength=len(quotas.limits))
            self._limits = quotas.limits - taken
            self.most, self.least = self.most - len(require), max(self.least - len(require), 0)
            self.keep = max(self.keep - int(quotas.preferred[self._held].sum()), 0)
            allowed = set(exclude).isdisjoint(require) and not np.isnan(prices[self._held]).any()
            listed = candidates is None or np.isin(self._held, candidates).all()
            if not (allowed and listed and self._limits.min() >= 0):
                return False
        return max(self.least, self.keep) <= self.most

    def best_of_shortlist(
        self, pool: Positions, own: _Own, no_purchase: float
    ) -> tuple[Reply, float]:
        """`best_of` for a pool and the customer's own items."""
        if self._only_counts():
            revenue, items, margin = best_of_shortlist(pool, *own, no_purchase, self.most)
            if self._is_enough(items):
                return Reply(revenue, items, None, revenue), margin
        return self._under_quotas(*gather(pool, True, *own), no_purchase)

    def best_of(
        self, pool: Positions | None, prices: Floats, weights: Floats, no_purchase: float
    ) -> tuple[Reply, float]:
        """The best set from a pool (None is all items), and the gain another would need to join."""
        if self._only_counts():
            revenue, items, margin = best_top_items(prices, weights, no_purchase, self.most)
            if self._is_enough(items):
                return self._reply(pool, revenue, items), margin
        return self._under_quotas(pool, prices, weights, no_purchase)

    def _only_counts(self) -> bool:
        return self._quotas.only_counts and not self._held

    def _is_enough(self, items: list[int]) -> bool:
        return len(items) >= (self.most if self._quotas.fill else self.least)

    def _under_quotas(
        self, pool: Positions | None, prices: Floats, weights: Floats, no_purchase: float
    ) -> tuple[Reply, float]:
        quotas, among = self._quotas, slice(None) if pool is None else pool
        revenue, items, margin = best_under_quotas(
            prices, weights, self._held_value, no_purchase + self._held_weight,
            quotas.quota_of[among], self._limits, quotas.preferred[among],
            self.keep, self.least, self.most, quotas.fill,
        )  # fmt: skip
        return no_set(bound=0.0) if revenue < 0 else self._reply(pool, revenue, items), margin

    def _reply(self, pool: Positions | None, revenue: float, items: list[int]) -> Reply:
        if pool is not None:
            position = pool.data
            items = [position[item] for item in items]
        return Reply(revenue, self._held + items, None, revenue)
