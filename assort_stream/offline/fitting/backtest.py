"""A quick replay of a fortnight of the log, to compare settings of the trend.

It uses the worker's formula for the shop's shares, but it works on whole arrays and ranks by price
times weight. `evaluate` is the slow, exact one.
"""

from functools import cache

import numpy as np

from assort_stream.messages.fit import Fit
from assort_stream.models.trend.baseline import Baseline, Mask
from assort_stream.models.trend.habits import MOST_LIFT
from assort_stream.models.trend.shares import product_shares
from assort_stream.offline.fitting.forecast import Forecast
from assort_stream.offline.fitting.history import PurchaseHistory
from assort_stream.offline.fitting.model import Floats, Numbers
from assort_stream.solver.sums import sums_by

_MOST_BASKETS = 2_500
_MOST_PURCHASES = 20_000
_LEADERS = 40  # of the shop's products, enough to fill a shelf beside a customer's own


class Backtest:
    """The baskets of some days from `cut` on. In a large log, those of every few people."""

    def __init__(self, history: PurchaseHistory, cut: int, days: int, slots: int) -> None:
        self.history, self.cut, self.slots = history, cut, slots
        span = history.between(cut, cut + days)
        # A guest is a person of their own.
        person = np.where(history.customer < 0, -1 - history.basket, history.customer)[span]
        baskets = len(np.unique(history.basket[span]))
        step = max(baskets // _MOST_BASKETS, len(person) // _MOST_PURCHASES) + 1
        rows = span.start + np.flatnonzero(person % step == 0)
        _, first, basket = np.unique(history.basket[rows], return_index=True, return_inverse=True)
        self.person = person[rows[first] - span.start]
        self.customers = np.unique(self.person[self.person >= 0])
        self.days, self.day = np.unique(history.day[rows[first]], return_inverse=True)
        self.bought = np.sort(self.key(basket, history.product[rows]))
        self._buyers = cache(
            lambda half_life: [history.buyers(d, half_life, cut) for d in self.days]
        )
        first_sale = np.full(len(history.prices), history.today)
        np.minimum.at(first_sale, history.product[span], history.day[span])
        self._days_on_sale = self.days[:, None] - 1.0 - first_sale

        # Each basket's customer's earlier purchases.
        theirs = np.flatnonzero(np.isin(history.customer[: span.stop], self.customers))
        basket, row = _join(self.person, history.customer[theirs])
        row = theirs[row]
        age = self.days[self.day[basket]] - history.day[row]
        basket, row, age = basket[age > 0], row[age > 0], age[age > 0]
        self._earlier = self.key(basket, history.product[row]), age, history.day[row] >= cut

    def player(self, forecast: Forecast) -> "Player":
        basket, row = _join(self.person, forecast.customer)
        earlier, age, is_live = self._earlier
        keys, entry = np.unique(
            np.concatenate([earlier, self.key(basket, forecast.product[row])]), return_inverse=True
        )
        own, forecast_entry = np.split(entry, [len(earlier)])
        added = sums_by(forecast_entry, forecast.added[row], len(keys))
        is_owned = np.bincount(own, minlength=len(keys)) > 0
        return Player(self, forecast.shares, keys, added, is_owned, own[is_live], age[is_live])

    def shop_shares(self, loaded: Floats, fit: Fit) -> tuple[Floats, Floats]:
        """The shares that the trend starts from, and a row of shares for each day."""
        history, is_new = self.history, self.history.launch >= self.cut
        listed = np.where(history.launch < self.days.max(initial=0), history.prices, np.nan)
        base = Baseline.of(
            loaded, is_new, None, history.category.astype(np.int32), listed, fit.newcomer
        )
        slow, fast = self._buyers(fit.half_life_days), self._buyers(fit.burst_half_life_days)
        rows = [
            product_shares(
                base.shares * (history.launch < day), is_new, base.typical, slow[n], fast[n],
                self._days_on_sale[n], float(day - self.cut), fit,
            )
            for n, day in enumerate(self.days)
        ]  # fmt: skip
        return base.shares, np.array(rows).reshape(len(rows), len(loaded))

    def key(self, basket: Numbers, product: Numbers) -> Numbers:
        return basket * len(self.history.prices) + product


class Player:
    """A backtest of one forecast. An entry is a basket, and a product with a weight of its own."""

    def __init__(
        self, test: Backtest, shares: Floats, keys: Numbers, added: Floats,
        is_owned: Mask, live: Numbers, live_age: Numbers,
    ) -> None:  # fmt: skip
        self._test, self._shares, self._keys, self._added = test, shares, keys, added
        self._is_owned, self._live, self._live_age = is_owned, live, live_age
        self._basket, self._product = np.divmod(keys, len(shares))

    def revenue(self, fit: Fit, habit: float = 1.0) -> Floats:
        """What each basket's two shelves catch together: for-you, and discover."""
        test, basket, product = self._test, self._basket, self._product
        prices, day = test.history.prices, test.day[basket]
        loaded, shares = test.shop_shares(self._shares, fit)
        now, half_life = shares[day, product], fit.repeat_half_life_days
        lift = now / np.maximum(loaded[product], 1e-300)
        damped = np.minimum(lift, MOST_LIFT) ** fit.repeat_trend_power
        left = 0.5 ** ((test.days - test.cut) / half_life)[day]
        live = np.bincount(self._live, 0.5 ** (self._live_age / half_life), len(now))
        weights = (
            now + np.minimum(self._added, 0) * lift + fit.repeat * live * np.minimum(damped, 1)
        )
        weights += habit * np.maximum(self._added, 0) * left * damped

        takings, count = shares * prices, min(_LEADERS, len(prices))
        leaders = np.argpartition(-takings, count - 1, axis=1)[:, :count][test.day]
        others = test.key(np.arange(len(leaders))[:, None], leaders).ravel()
        worth = takings[test.day[:, None], leaders].ravel()
        free = ~_among(others, self._keys)
        keys = np.concatenate([self._keys, others[free]])
        worth = np.concatenate([weights * prices[product], worth[free]])
        is_new = np.concatenate([~self._is_owned, free[free]])

        # Greatest first within each basket, by one sort.
        basket, product = np.divmod(keys, len(prices))
        order = np.argsort(basket - worth / (2 * worth.max(initial=0) or 1))
        basket, is_new = basket[order], is_new[order]
        first, new_before = basket.searchsorted(np.arange(len(leaders))), is_new.cumsum() - is_new
        first = first[basket]
        shown = (np.arange(len(basket)) - first < test.slots).astype(np.int64)
        shown += is_new & (new_before - new_before[first] < test.slots)
        rows = np.flatnonzero(shown)
        caught = shown[rows] * prices[product[order[rows]]] * _among(keys[order[rows]], test.bought)
        return sums_by(basket[rows], caught, len(leaders))


def _among(values: Numbers, ordered: Numbers) -> Mask:
    return np.asarray(np.append(ordered, -1)[ordered.searchsorted(values)] == values)


def _join(left: Numbers, right: Numbers) -> tuple[Numbers, Numbers]:
    """Every two places at which the arrays hold the same value."""
    order = np.argsort(right, kind="stable")
    first, end = (right[order].searchsorted(left + n) for n in (0, 1))
    sizes = end - first
    rows = np.arange(sizes.sum()) + (end - sizes.cumsum()).repeat(sizes)
    return np.arange(len(left)).repeat(sizes), order[rows]
