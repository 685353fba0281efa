"""Notice one product that would dominate nearly every answer, as a fee read as a product does."""

from shlex import quote

import numpy as np

from assort_stream.offline.evaluation.visits import Visit, VisitWeights, top_items
from assort_stream.offline.fitting.model import FittedModel
from assort_stream.offline.sales import Sales

_CUSTOMERS = 300
_SLOTS = 10
_NEARLY_EVERY = 0.8
_LEAD = 2.5  # its share of expected revenue, over that of the first product that does not dominate
_MOST_NAMED = 3


def dominance_warnings(sales: Sales, model: FittedModel) -> list[str]:
    """Shelves are ranked by price × weight here, which is close enough and compiles no solver."""
    prices, weights_of = sales.items["price"].to_numpy(), VisitWeights(model)
    if sales.items["product"].n_unique() <= _SLOTS:  # then every product is on every shelf
        return []
    homes = model.customers["segment"]
    sample = range(0, len(homes), len(homes) // _CUSTOMERS + 1)
    visits = [Visit(), *(Visit(homes[customer], customer) for customer in sample)]
    shown, share = np.zeros((2, len(prices)))
    for visit in visits:
        takings = prices * weights_of(visit)[0]
        shelf = top_items(takings, _SLOTS)
        shown[shelf] += 1 / len(visits)
        share[shelf] += takings[shelf] / (takings[shelf].sum() or 1) / len(visits)
    leaders = top_items(share, _MOST_NAMED + 1)
    gaps = [
        n for n in range(1, len(leaders)) if share[leaders[n - 1]] > _LEAD * share[leaders[n]] > 0
    ]
    return [
        f"Warning: {sales.label(item)} would be on {shown[item]:.0%} of shelves, and make "
        f"{share[item]:.0%} of their expected revenue. If it is a fee or otherwise no product "
        f"to offer, run again with --leave-out {quote(sales.items['id'][item])}"
        for item in leaders[: max(gaps, default=0)]
        if shown[item] >= _NEARLY_EVERY
    ]
