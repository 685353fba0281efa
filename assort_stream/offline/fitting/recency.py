"""Correct the counts fit for recency, habit, and what is selling now.

The log's last weeks tell by what factors the counts fit is off: for an item among those who never
bought it, and for an item that a customer has bought. The factors for the log's last day then
multiply its counts fit. A day here is a day with sales, so that a closed shop or a mistyped year
leaves no gap.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from assort_stream.offline.fitting.backtest import backtest
from assort_stream.offline.fitting.correction import Correction, Examples
from assort_stream.offline.fitting.features import describe
from assort_stream.offline.fitting.model import FittedModel, Floats, Numbers, numbers
from assort_stream.offline.fitting.regression import learn_regression
from assort_stream.offline.fitting.trees import learn_trees
from assort_stream.offline.sales import Sales

_WEEK = 7
_SMALL_LOG = 150_000  # purchases
_BACKTESTS, _BACKTESTS_OF_A_SMALL_LOG = 8, 16
_BLOCK = 100_000  # pairs predicted at once
# A promotion or a season can end without notice, so an item that still sells keeps this share of
# its weight in the counts fit.
_HEDGE = 0.2
_DISCOUNTS = (0.6, 0.7, 0.8, 0.9)
_PRICE_POWER = 0.15


def fit_recency(sales: Sales, counts: FittedModel) -> FittedModel | None:
    """None if the log is too small, or too steady, for any correction to predict it better."""
    purchases = sales.purchases.with_columns(pl.col("day").rank("dense").cast(pl.Int32) - 1)
    sales, today = replace(sales, purchases=purchases), int(numbers(purchases["day"]).max()) + 1
    days = min(_WEEK, max(today // 4, 1))
    small = len(purchases) <= _SMALL_LOG
    most = _BACKTESTS_OF_A_SMALL_LOG if small else _BACKTESTS
    stops = range(today - days, days - 1, -days)[:most]
    if not stops:
        return None
    backtests = [backtest(sales, stop, days, counts.shrinkage) for stop in stops]
    first_times = _learn([each.first_times for each in backtests], small)
    repeats = _learn([each.repeats for each in backtests], small)
    if not (first_times.gain or repeats.gain):
        return None
    seen = sum(each.first_times.bought.sum() + each.repeats.bought.sum() for each in backtests)
    gain = (first_times.gain + repeats.gain) / seen
    del backtests

    features = describe(sales, today)
    buyer, bought = features.buyer, features.bought
    factors = first_times.factors(features.items)
    factors += _HEDGE * (features.idle_days <= 2 * _WEEK) * (1 - factors)
    tilt = _price_tilt(sales.items["price"].to_numpy(), counts.weights[0], gain)
    weights = counts.weights * factors * tilt
    weights /= weights.sum(axis=1, keepdims=True)
    blocks = np.array_split(np.arange(len(buyer)), len(buyer) // _BLOCK + 1)
    factors = np.concatenate([repeats.factors(features.of_pairs(rows)) for rows in blocks])
    own = counts.overrides["weight"].to_numpy() * factors * tilt[bought]

    replaced = weights[numbers(counts.customers["segment"])[buyer], bought]
    untried, tried = np.maximum(1 - np.bincount(buyer, replaced), 0), np.bincount(buyer, own)
    # A record cannot scale its segment's weights down, so it scales its own weights and v₀ up.
    discount = _discount(untried / (untried + tried), np.bincount(buyer), gain)
    return replace(
        counts,
        weights=weights,
        customers=counts.customers.with_columns(
            v0=counts.no_purchase * (untried + tried / discount)
        ),
        overrides=counts.overrides.with_columns(weight=own / discount),
    )


def _learn(parts: list[Examples], small: bool) -> Correction:
    """Trees if the log is large and they predict it better, or else the plain regression."""
    examples = Examples.joined(parts)
    if not small and (trees := learn_trees(examples)).gain:
        return trees
    return learn_regression(examples)


def _price_tilt(prices: Floats, shares: Floats, gain: float) -> Floats:
    """Factors that favour cheap items a little, and leave the total weight as it is.

    The MNL takes a visit to buy one item, so its optimum drops a cheap item that would take sales
    from dear ones. Real baskets hold both. Like the discount, this may use up a quarter of the
    gain in log-likelihood: it costs about power² × the variance of the log-prices / 2.
    """
    typical = (shares * prices).sum() or 1
    logs = np.log(np.clip(prices / typical, 0.01, 100))
    variance = (shares * np.square(logs - (shares * logs).sum())).sum()
    tilt: Floats = np.exp(-logs * min(_PRICE_POWER, np.sqrt(gain / 2 / max(variance, 1e-9))))
    return tilt / float((shares * tilt).sum())


def _discount(untried_share: Floats, activity: Numbers, gain: float) -> float:
    """The factor on the items that a customer has never bought.

    Those that reach a shelf are the highest of thousands of noisy forecasts, and so too high.
    Discounting them all earns more in replay but costs log-likelihood, and may use up a quarter of
    what the corrections gained.
    """
    for discount in _DISCOUNTS:
        cost = np.log1p((discount - 1) * untried_share) - untried_share * np.log(discount)
        if np.average(cost, weights=activity) <= gain / 4:
            return discount
    return 1.0
