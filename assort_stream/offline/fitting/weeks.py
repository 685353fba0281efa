"""A log wound back to a morning: what was known then, beside what was bought in the next days."""

from functools import cached_property

import numpy as np

from assort_stream.offline.fitting.affinity import Affinity, Suggestions
from assort_stream.offline.fitting.correction import Examples
from assort_stream.offline.fitting.features import Features
from assort_stream.offline.fitting.history import PurchaseHistory
from assort_stream.offline.fitting.model import Floats, Matrix, Numbers
from assort_stream.solver.sums import sums_by

HABIT_HALF_LIFE = 60  # days
_MOST_CUSTOMERS = 5_000  # of those who came in a week, whose pairs are learned from
_MOST_UNBOUGHT = 15_000  # pairs of a week; few pairs are bought, so all of those stay


class Morning:
    """The plain forecast of one day: a mix of faded shares, and each customer's own purchases."""

    def __init__(self, features: Features, mix: Floats) -> None:
        self.features, self.history, self.today = features, features.history, features.today
        self.shares: Floats = mix @ features.shares
        self.own = self.history.own_purchases(self.today, HABIT_HALF_LIFE)

    @cached_property
    def products(self) -> Matrix:
        return self.features.of_products(self.shares)

    @cached_property
    def affinity(self) -> Affinity:
        return Affinity(self.history, self.today, self.shares)

    def pairs_of(self, customers: Numbers) -> Numbers:
        wanted = np.zeros(self.history.customers, np.bool_)
        wanted[customers] = True
        return np.flatnonzero(wanted[self.history.buyer] & (self.own > 0))

    def describe(self, suggestions: Suggestions) -> Matrix:
        return np.hstack([suggestions.features, self.products[suggestions.product]], dtype="f4")


class Week:
    """The purchases of some days, among the products that were on sale before them."""

    def __init__(self, history: PurchaseHistory, today: int, days: int) -> None:
        self.history, self.features = history, Features(history, today)
        span = history.between(today, today + days)
        rows = span.start + np.flatnonzero(self.features.on_sale[history.product[span]])
        self.product, self.customer = history.product[rows], history.customer[rows]
        self.pair, self.weight = history.pair[rows], history.weight[rows]
        self.is_repeat = np.append(history.first_day, today)[self.pair] < today
        # A buyer who is new to a product counts once, however often they then order it.
        self.is_first = ~self.is_repeat & (history.next_day[rows] >= today + days)


class Lessons:
    """A week's purchases against its morning's forecast. Each is a draw from a buyer's weights."""

    def __init__(self, week: Week, morning: Morning, repeat: float) -> None:
        self._week, self.morning, self._repeat = week, morning, repeat
        self._history = history = week.history
        # Guests come first, here and in `_draws`.
        own = np.bincount(history.buyer + 1, morning.own, history.customers + 1)
        self._draws = np.bincount(week.customer + 1, week.weight, len(own)) / (1 + repeat * own)
        self._returning = np.flatnonzero((self._draws * own)[1:])
        self._sampled = self._returning[:: len(self._returning) // _MOST_CUSTOMERS + 1]
        # Shelves are filled by price times weight, so an error on a dear product costs more.
        prices = history.prices
        self._importance = np.sqrt(np.clip(prices / (np.median(prices) or 1), 0.01, 100))

    def first_times(self) -> Examples:
        """A row for each product: its purchases by those who had never bought it."""
        week, history, shares = self._week, self._history, self.morning.shares
        pairs = self.morning.pairs_of(self._returning)
        draws = self._draws[history.buyer[pairs] + 1]
        of_owners = np.bincount(history.bought[pairs], draws, len(shares))
        bought = sums_by(week.product, week.weight * week.is_first, len(shares))
        rows = np.flatnonzero(week.features.on_sale)
        expected = shares * (self._draws.sum() - of_owners)
        return Examples(
            self.morning.products[rows], expected[rows], bought[rows], self._importance[rows], rows
        )

    def repeats(self) -> Examples:
        """A row for each product that a returning customer had bought."""
        week, history, morning = self._week, self._history, self.morning
        pairs = morning.pairs_of(self._sampled)
        again = sums_by(week.pair + 1, week.weight, len(history.buyer) + 1)[pairs + 1]
        buyer, product = history.buyer[pairs], history.bought[pairs]
        weights = morning.shares[product] + self._repeat * morning.own[pairs]
        rows, stands_for = _sample(again)
        features = week.features.of_pairs(pairs)[rows]
        return Examples(
            np.hstack([features, morning.products[product[rows]]]),
            (self._draws[buyer + 1] * weights)[rows] * stands_for,
            again[rows],
            self._importance[product[rows]],
            buyer[rows],
        )

    def likes(self) -> tuple[Examples, Floats]:
        """A row for each suggestion to a returning customer; and its lift, not yet expected."""
        week, shares = self._week, self.morning.shares
        found = self.morning.affinity.suggestions(self._sampled)
        keys = found.customer * len(shares) + found.product
        wanted = (week.customer * len(shares) + week.product)[week.is_first & (week.customer >= 0)]
        at = keys.searchsorted(wanted)
        weights = week.weight[week.is_first & (week.customer >= 0)]
        bought = sums_by(at, weights * (np.append(keys, -1)[at] == wanted), len(keys) + 1)[:-1]
        rows, stands_for = _sample(bought)
        found = Suggestions._make(column[rows] for column in found)
        expected = self._draws[found.customer + 1] * shares[found.product] * stands_for
        importance = self._importance[found.product]
        features = self.morning.describe(found)
        return Examples(features, expected, bought[rows], importance, found.customer), found.lift


def _sample(bought: Floats) -> tuple[Numbers, Numbers]:
    """Some of the rows, and how many each stands for."""
    step = len(bought) // _MOST_UNBOUGHT + 1
    drawn = np.random.default_rng(0).integers(step, size=len(bought)) == 0
    rows = np.flatnonzero((bought > 0) | drawn)
    return rows, np.where(bought[rows] > 0, 1, step)
