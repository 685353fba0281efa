"""A shelf under capacity rules: the room that it has, and the best way to fill it from a pool."""

from collections.abc import Callable, Hashable, Mapping
from math import inf

import numpy as np

from assort_stream.solver.oracles.quotas import best_under_quotas
from assort_stream.solver.oracles.rules import Rules
from assort_stream.solver.oracles.shortlists import EVERY_THRESHOLD, Band, Shortlist, band_around
from assort_stream.solver.oracles.top_items import best_of_shortlist, best_top_items
from assort_stream.solver.overrides import gather
from assort_stream.solver.probe import ROUNDING, Floats, Positions, Reply, no_set

_Own = tuple[Floats, Floats, Positions, Floats, Positions]  # the last arguments of `gather`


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


class Shelf:
    """The room that one request leaves, once the items that it requires are in place."""

    def __init__(self, quotas: Quotas, max_items: int | None) -> None:
        self._quotas, self._limits = quotas, quotas.limits
        self.most, self.least, self.keep = quotas.most, quotas.least, quotas.keep
        self.shortlist_size = 3 * quotas.most + 16
        if max_items is not None:
            self.most, self.least = min(self.most, max_items), min(self.least, max_items)
        self._held: list[int] = []
        self._held_value = self._held_weight = 0.0

    @property
    def is_possible(self) -> bool:
        """False if the rules leave no place for what is held."""
        fits = self._limits is self._quotas.limits or self._limits.min() >= 0
        return bool(fits and max(self.least, self.keep) <= self.most)

    def hold(
        self, items: list[int], standing_for: Positions, prices: Floats, weights: Floats
    ) -> None:
        """Put these on the shelf. Each counts towards the reference as `standing_for` does."""
        quotas, self._held = self._quotas, items
        self._held_value, self._held_weight = float(prices @ weights), sum(weights.tolist())
        self.most, self.least = self.most - len(items), max(self.least - len(items), 0)
        if not quotas.only_counts:
            taken = np.bincount(quotas.quota_of[items], minlength=len(quotas.limits))
            self._limits = quotas.limits - taken
            self.keep = max(self.keep - int(quotas.preferred[standing_for].sum()), 0)

    def proven_best(
        self,
        shortlist_of: Callable[[Floats, int, Band], Shortlist],
        shared: Floats,
        size: int,
        best_of: Callable[[Positions], tuple[Reply, float]],
    ) -> Reply | None:
        """The best set from a shortlist of this size, if no item off the list could improve it."""
        band = EVERY_THRESHOLD
        for _ in range(3):  # a band that holds the optimum has the tightest bound
            shortlist = shortlist_of(shared, size, band)
            pool = shortlist.items
            best, margin = best_of(np.union1d(pool, self._quotas.reference) if self.keep else pool)
            revenue = best.revenue if best.revenue > -inf else 0.0
            if shortlist.bound_at(revenue * (1 + ROUNDING)) <= margin:
                return best
            tried, band = band, band_around(revenue)
            if band == tried:
                break
        return None

    def best_of_shortlist(
        self, own: _Own, no_purchase: float, pool: Positions
    ) -> tuple[Reply, float]:
        """`best_of` for a pool and the customer's own items."""
        if self._only_counts():
            revenue, items, margin = best_of_shortlist(pool, *own, no_purchase, self.most)
            if self.is_enough(items):
                return Reply(revenue, items, None, revenue), margin
        return self._under_quotas(*gather(pool, True, *own), no_purchase)

    def best_of(
        self, pool: Positions | None, prices: Floats, weights: Floats, no_purchase: float
    ) -> tuple[Reply, float]:
        """The best set from a pool (None is all items), and the gain another would need to join."""
        if self._only_counts():
            revenue, items, margin = best_top_items(prices, weights, no_purchase, self.most, 0.0)
            if self.is_enough(items):
                return self._reply(pool, revenue, items), margin
        return self._under_quotas(pool, prices, weights, no_purchase)

    def _only_counts(self) -> bool:
        return self._quotas.only_counts and not self._held

    def is_enough(self, items: list[int]) -> bool:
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
        return no_set(bound=0.0) if revenue == -inf else self._reply(pool, revenue, items), margin

    def _reply(self, pool: Positions | None, revenue: float, items: list[int]) -> Reply:
        if pool is not None:
            position = pool.data
            items = [position[item] for item in items]
        return Reply(revenue, self._held + items, None, revenue)
