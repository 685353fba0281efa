"""The exact oracle for capacity rules: any set of items that keeps to them is feasible."""

from functools import partial

import numpy as np

from assort_stream.solver.oracles.shelf import Quotas, Shelf
from assort_stream.solver.oracles.shortlists import Shortlists
from assort_stream.solver.oracles.top_items import best_top_items
from assort_stream.solver.overrides import gather, weights_at
from assort_stream.solver.probe import (
    UNRESTRICTED,
    Floats,
    Positions,
    Preferences,
    Probe,
    Reply,
    Restrictions,
    no_set,
)

_NONE = np.empty(0, np.int32)
_WIDENING = 8  # a shortlist that proves nothing gives way to one this many times as long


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
            revenue, items, _ = best_top_items(
                self._prices, weights, customer.no_purchase, most, 0.0
            )
            return Reply(revenue, items, None, revenue)
        exclude, candidates, require, max_items = restrictions
        shelf = Shelf(self._quotas, max_items)
        is_allowed = not require or _hold_required(shelf, self._prices, customer, restrictions)
        if not (is_allowed and shelf.is_possible):
            return no_set(bound=0.0)
        left_out = np.array([*exclude, *require], np.int32) if exclude or require else _NONE
        own = self._prices, customer.shared, customer.positions, customer.overrides, left_out
        if candidates is not None:
            return shelf.best_of(*gather(candidates, False, *own), customer.no_purchase)[0]
        size, best_of = (
            shelf.shortlist_size,
            partial(shelf.best_of_shortlist, own, customer.no_purchase),
        )
        while self._shortlists and 4 * size < len(self._prices):
            if best := shelf.proven_best(self._shortlists.get, customer.shared, size, best_of):
                return best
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


def _hold_required(
    shelf: Shelf, prices: Floats, customer: Preferences, restrictions: Restrictions
) -> bool:
    """False if the stock or the request itself leaves no place for them."""
    exclude, candidates, require, _ = restrictions
    held = np.array(require, np.int32)
    shelf.hold(list(require), held, prices[held], np.array(weights_at(customer, list(require))))
    allowed = set(exclude).isdisjoint(require) and not np.isnan(prices[held]).any()
    return bool(allowed and (candidates is None or np.isin(held, candidates).all()))
