"""Choose how a shop's weights follow its orders, by replaying its last fortnights."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from assort_stream.messages.fit import Fit
from assort_stream.offline.fitting.backtest import Backtest
from assort_stream.offline.fitting.forecast import Forecast, Forecaster
from assort_stream.offline.fitting.history import PurchaseHistory
from assort_stream.offline.fitting.model import Floats, Numbers
from assort_stream.solver.sums import sums_by

_ENOUGH_BASKETS, _FEWEST_BASKETS = 2_000, 200
_MOST_FORTNIGHTS = 6
_SURE = 1.5  # standard errors by which a change must win, since the defaults are seldom far off
_SURE_OF_A_RULE = 2.0  # there are nine, so one wins by chance more often
_PACE_DAYS = 28
_SHOP_DAYS = 1.5  # the fit counts as so many days of purchases, by default
# Tried in this order. Each list keeps its best, if that wins surely.
_CHANGES: list[list[dict[str, Any]]] = [
    [{"product_strength": 0.3}, {"product_strength": 3}],
    [{"burst_strength": 2}, {"burst_strength": 100}],
    [{"half_life_days": 3}, {"half_life_days": 21}],
    [{"shop_days": 0}, {"shop_days": 8}],
    [{"newcomer": 0.5}, {"newcomer": 4}],
    [{"habit": 0.6}, {"habit": 2}],
]


@dataclass(frozen=True)
class CountingRule:
    """A customer's own purchases at a 30-day half-life + pull × each product's recent share."""

    half_life: float
    pull: float

    def forecast(self, history: PurchaseHistory, today: int, customers: Numbers) -> Forecast:
        buyers = history.buyers(today, self.half_life) + 1e-4 * (history.launch < today)
        own = history.own_purchases(today, 30)
        pairs = np.flatnonzero((own > 0) & np.isin(history.buyer, customers))
        buyer, bought = history.buyer[pairs], history.bought[pairs]
        return Forecast(buyers / buyers.sum(), buyer, bought, own[pairs] / self.pull)

    def fit(self, history: PurchaseHistory, today: int) -> Fit:
        """The settings under which the weights stay the rule's as orders come."""
        return Fit(
            half_life_days=self.half_life,
            shop_strength=float(history.buyers(today, self.half_life).sum()),
            product_strength=0.01,
            burst_strength=1e9,
            repeat=1 / self.pull,
            repeat_half_life_days=30,
            repeat_trend_power=0,
        )


@dataclass(frozen=True)
class FitTuning:
    """With a rule, the other fields are not used."""

    changes: dict[str, float]  # to the defaults of `Fit`
    habit: float = 1.0  # a factor on all that customers' records add
    shop_days: float = _SHOP_DAYS
    rule: CountingRule | None = None

    def changed(self, change: dict[str, Any]) -> "FitTuning":
        if change.keys() <= Fit.known:
            return replace(self, changes=self.changes | change)
        return replace(self, **change)

    def fit(self, history: PurchaseHistory, today: int, repeat: float) -> Fit:
        days = min(_PACE_DAYS, today)
        pace = float(history.weight[history.between(today - days, today)].sum()) / days
        if self.rule:
            return self.rule.fit(history, today).model_copy(update={"daily_purchases": pace})
        strength = Fit().shop_strength + self.shop_days * pace
        fields = {"daily_purchases": pace, "shop_strength": strength, "repeat": repeat * self.habit}
        return Fit.of(fields | self.changes, strict=True)


def tune(history: PurchaseHistory, forecaster: Forecaster, slots: int) -> FitTuning:
    """The defaults, but for what surely catches more revenue. That may be a simple rule."""
    best, tests = FitTuning({}), _backtests(history, forecaster, slots)
    if sum(len(test.person) for test in tests) < _FEWEST_BASKETS:
        return best
    _, person = np.unique(np.concatenate([test.person for test in tests]), return_inverse=True)
    learned = [
        test.player(forecaster.forecast(forecaster.mornings[test.cut], test.customers))
        for test in tests
    ]

    def revenue(tuning: FitTuning) -> Floats:
        """Of each person, since one person's baskets are not independent."""
        caught = []
        for test, player in zip(tests, learned, strict=True):
            fit = tuning.fit(history, test.cut, forecaster.repeat)
            if tuning.rule:
                forecast = tuning.rule.forecast(history, test.cut, test.customers)
                caught.append(test.player(forecast).revenue(fit))
            else:
                caught.append(player.revenue(fit, tuning.habit))
        return sums_by(person, np.concatenate(caught))

    def winner(rivals: list[FitTuning], sure: float) -> tuple[FitTuning, Floats]:
        rival, theirs = max(((each, revenue(each)) for each in rivals), key=lambda r: r[1].sum())
        gains = theirs - caught
        wins = gains.sum() > sure * np.linalg.norm(gains - gains.mean())
        return (rival, theirs) if wins else (best, caught)

    caught = revenue(best)
    for changes in _CHANGES:
        best, caught = winner([best.changed(change) for change in changes], _SURE)
    rules = [FitTuning({}, rule=CountingRule(*each)) for each in product((2, 7, 30), (1, 10, 100))]
    return winner(rules, _SURE_OF_A_RULE)[0]


def _backtests(history: PurchaseHistory, forecaster: Forecaster, slots: int) -> list[Backtest]:
    """Back to back, from the end of the log, until they hold enough baskets."""
    tests: list[Backtest] = []
    end = history.today
    for cut in sorted(forecaster.mornings, reverse=True)[1::2][:_MOST_FORTNIGHTS]:
        tests.append(Backtest(history, cut, end - cut, slots))
        span, end = history.between(cut, history.today), cut
        if len(np.unique(history.basket[span])) >= _ENOUGH_BASKETS:
            break
    return [test for test in tests if len(test.person)]
