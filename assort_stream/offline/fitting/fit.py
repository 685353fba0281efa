"""The best fit that a sales log allows."""

from dataclasses import dataclass, replace

from assort_stream.offline.fitting.model import FittedModel
from assort_stream.offline.fitting.recency import fit_recency
from assort_stream.offline.fitting.related import related_items
from assort_stream.offline.fitting.shrinkage import fit_sales
from assort_stream.offline.options import Options
from assort_stream.offline.sales import Sales


@dataclass(frozen=True)
class SalesFit:
    model: FittedModel  # the one to serve
    counts: FittedModel
    fallback: str | None  # why `model` is the counts fit, if it is

    @property
    def method(self) -> str:
        if self.fallback:
            return f"purchase counts alone, as {self.fallback}"
        return "purchase counts, corrected for recency, habit and trend"


def fit_log(sales: Sales, options: Options) -> SalesFit:
    model = counts = fit_sales(sales, options.no_purchase_share or 0.3)
    fallback = None
    if options.fit == "counts":
        fallback = "--fit counts asks"
    elif "day" not in sales.purchases.columns:
        fallback = "the log has no usable dates (see --column date=NAME and --date-order)"
    elif sales.customers.is_empty():
        fallback = "the log names no customers (see --column customer=NAME)"
    elif corrected := fit_recency(sales, counts):
        model = corrected
    else:
        fallback = "the log is too small or too steady for recency and trend to predict it better"
    return SalesFit(with_related(model, sales), counts, fallback)


def with_related(model: FittedModel, sales: Sales) -> FittedModel:
    return replace(model, related=related_items(sales, model.weights[0]))
