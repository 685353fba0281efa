"""The best fit that a sales log allows."""

from dataclasses import dataclass, replace

import polars as pl

from assort_stream.messages.fit import Fit
from assort_stream.offline.fitting.model import FittedModel, numbers
from assort_stream.offline.fitting.recency import fit_recency
from assort_stream.offline.fitting.related import related_items
from assort_stream.offline.fitting.shrinkage import fit_sales
from assort_stream.offline.fitting.tuning import CountingRule
from assort_stream.offline.fitting.variants import (
    by_product,
    by_variant,
    variant_shares,
    with_sizes,
)
from assort_stream.offline.options import Options
from assort_stream.offline.sales import Sales

USUAL_NO_PURCHASE_SHARE = 0.3
_FEWEST_BASKETS = 100  # for recency; in fewer, the latest are too few to tell a trend from luck


@dataclass(frozen=True)
class SalesFit:
    model: FittedModel  # the one to serve
    counts: FittedModel
    fallback: str | None  # why `model` is the counts fit, if it is
    rule: CountingRule | None = None  # the simple rule that `model` is, if that won the backtest

    @property
    def method(self) -> str:
        if self.fallback:
            return f"purchase counts alone, as {self.fallback}"
        if self.rule:
            half_life = f"{self.rule.half_life:g}"
            return f"purchase counts at a half-life of {half_life} days, which won the backtest"
        return "purchase counts, corrected for recency, habit and trend"


def fit_log(sales: Sales, options: Options) -> SalesFit:
    """Products are fitted first, and their variants within them."""
    products = by_product(sales)
    counts = fit_sales(products, options.no_purchase_share or USUAL_NO_PURCHASE_SHARE)
    if fallback := _why_counts(sales, options):
        counts = by_variant(counts, sales)
        return SalesFit(with_related(counts, sales), counts, fallback)
    recency = fit_recency(products, counts, options)
    model = by_variant(recency.model, sales)
    also_bought = {"also_bought": _also_bought(recency.also_bought, sales) or None}
    model = replace(model, fit=(model.fit or Fit()).model_copy(update=also_bought))
    return SalesFit(with_related(model, sales), by_variant(counts, sales), None, recency.rule)


def with_related(model: FittedModel, sales: Sales) -> FittedModel:
    """With all that any model takes from the log: related items, sizes, and the time of the fit."""
    fit = model.fit
    if sales.through is not None:
        span = float(sales.through - sales.purchases["time"].to_numpy().min()) / 86_400
        fit = fit or Fit(daily_purchases=len(sales.purchases) / max(span, 1))
        # A log whose days are only counted, as 1, 2, 3, is older than any order to come.
        fit = fit.model_copy(update={"through": sales.through if sales.through > 0 else None})
    return replace(
        with_sizes(model, sales), related=related_items(sales, model.weights[0]), fit=fit
    )


def _why_counts(sales: Sales, options: Options) -> str | None:
    if options.fit == "counts":
        return "--fit counts asks"
    if "day" not in sales.purchases.columns:
        return "the log has no usable dates (see --column date=NAME and --date-order)"
    if sales.baskets < _FEWEST_BASKETS or sales.purchases["day"].n_unique() < 2:
        return "the log is too small for recency and trend to predict it better"
    return None


def _also_bought(pairs: pl.DataFrame, sales: Sales) -> dict[str, dict[str, float]]:
    """By the ids of leading variants, each of which takes all that is added to its product."""
    leading, ids = sales.leading_variants(), sales.items["id"]
    anchor, item = leading[numbers(pairs["anchor"])], leading[numbers(pairs["item"])]
    parts = (pairs["part"] / variant_shares(sales)[item]) if sales.has_variants else pairs["part"]
    table: dict[str, dict[str, float]] = {}
    for one, other, part in zip(ids[anchor], ids[item], parts.round_sig_figs(3), strict=True):
        table.setdefault(one, {})[other] = part
    return table
