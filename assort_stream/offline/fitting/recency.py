"""The fit of a dated log: a forecast by product, and the settings under which it follows orders."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from assort_stream.offline.fitting.forecast import Forecast, Forecaster
from assort_stream.offline.fitting.history import PurchaseHistory
from assort_stream.offline.fitting.model import FittedModel, Floats, numbers
from assort_stream.offline.fitting.threads import one_thread
from assort_stream.offline.fitting.tuning import CountingRule, tune
from assort_stream.offline.options import Options
from assort_stream.offline.sales import Sales

_NEVER_SOLD = 0.3  # such a product's share, over the mean
_ALL_NEVER_SOLD = 0.1  # the most that they have together
_VISITORS_FOR_A_SALE = 10  # from a shelf, unless --no-purchase-share says otherwise


@dataclass(frozen=True)
class RecencyFit:
    model: FittedModel
    also_bought: pl.DataFrame  # anchor, item, part
    rule: CountingRule | None  # the simple rule that the model is, where that won the backtest


def fit_recency(sales: Sales, counts: FittedModel, options: Options) -> RecencyFit:
    """`sales` has an item for each product. Segments differ from the shop as in `counts`."""
    history = PurchaseHistory.of(sales)
    today, everyone = history.today, np.arange(history.customers)
    with one_thread():
        forecaster = Forecaster.learn(history)
        tuning = tune(history, forecaster, options.shelf_size)
        forecaster = replace(forecaster, mornings={})
        morning = forecaster.morning(history, today)
        if tuning.rule:
            forecast = tuning.rule.forecast(history, today, everyone)
        else:
            forecast = forecaster.forecast(morning, everyone)
        anchor, other, lift = morning.affinity.also_bought()
    added = np.where(forecast.added > 0, tuning.habit, 1) * forecast.added
    forecast = replace(forecast, added=added)
    model = _model(forecast, counts)
    if options.no_purchase_share is None:
        model = _with_few_sales(model, history.prices, options.shelf_size)
    pairs = pl.DataFrame({"anchor": anchor, "item": other, "part": forecaster.taste * lift})
    fit = tuning.fit(history, today, forecaster.repeat)
    return RecencyFit(replace(model, fit=fit), pairs.filter(pl.col("part") > 0), tuning.rule)


def _model(forecast: Forecast, counts: FittedModel) -> FittedModel:
    shares = forecast.shares
    unsold = shares == 0
    least = min(_NEVER_SOLD / (~unsold).sum(), _ALL_NEVER_SOLD / max(unsold.sum(), 1))
    weights = np.where(unsold, least, shares) * counts.weights / counts.weights[0]
    weights /= weights.sum(axis=1, keepdims=True)
    customer, product, added = forecast.customer, forecast.product, forecast.added
    shared = weights[numbers(counts.customers["segment"])[customer], product]
    own = np.where(added > 0, shared + added, shared * (1 + added / shares[product]))
    # A customer's v₀ grows with their weights, so that everyone has the same no-purchase share.
    total = 1 + np.bincount(customer, own - shared, len(counts.customers))
    overrides = pl.DataFrame({"customer": customer, "item": product, "weight": own})
    return replace(
        counts,
        weights=weights,
        customers=counts.customers.with_columns(v0=pl.Series(counts.no_purchase * total)),
        overrides=overrides.sort("customer", "item"),
    )


def _with_few_sales(model: FittedModel, prices: Floats, slots: int) -> FittedModel:
    """Raise v₀ where a shelf would otherwise sell to more visitors than real shelves do.

    The MNL takes a visit to buy one product. Where a shelf holds much of the weight, as in a small
    shop, its optimum drops cheap best sellers lest they take sales from dear products. Real baskets
    hold both.
    """
    shop, own = model.weights[0], model.overrides
    on_shelf = float(shop[np.argsort(-shop * prices, kind="stable")[:slots]].sum())
    if len(own):
        own = own.with_columns(worth=own["weight"] * prices[numbers(own["item"])])
        best = own.filter(
            pl.col("worth").rank("ordinal", descending=True).over("customer") <= slots
        )
        totals = model.customers["v0"].to_numpy() / model.no_purchase
        sums = np.bincount(numbers(best["customer"]), best["weight"].to_numpy(), len(totals))
        on_shelf = max(on_shelf, float((sums / totals).mean()))
    wanted = (_VISITORS_FOR_A_SALE - 1) * on_shelf
    share = round(wanted / (1 + wanted), 2)
    if (factor := share / (1 - share) / model.no_purchase) <= 1:
        return model
    customers = model.customers.with_columns(pl.col("v0") * factor)
    return replace(model, no_purchase=share / (1 - share), customers=customers)
