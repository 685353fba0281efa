"""Wind a log back: what the counts fit of an earlier day expected, beside what was then bought."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from assort_stream.offline.fitting.correction import Examples
from assort_stream.offline.fitting.features import describe
from assort_stream.offline.fitting.model import Numbers, numbers
from assort_stream.offline.fitting.shrinkage import fit_sales
from assort_stream.offline.sales import Sales

_PAIRS = 30_000  # about as many as are kept of those not bought again, and of those that were


@dataclass(frozen=True)
class Backtest:
    first_times: Examples  # a row for each item: its purchases by those who had never bought it
    repeats: Examples  # a row for each item that a returning customer had bought


def backtest(sales: Sales, today: int, days: int, shrinkage: dict[str, float]) -> Backtest:
    """Fit the purchases before `today`, and look at the `days` from then on."""
    day, item_count = pl.col("day"), len(sales.items)
    past = replace(sales, purchases=sales.purchases.filter(day < today))
    counts, features = fit_sales(past, 0.5, shrinkage), describe(past, today)
    buyer, bought = features.buyer, features.bought
    on_sale = np.bincount(numbers(past.purchases["item"]), minlength=item_count) > 0
    later = sales.purchases.filter(day >= today, day < today + days)
    later = later.filter(on_sale[numbers(later["item"])])
    item, customer, segment = (numbers(later[name]) for name in ("item", "customer", "segment"))
    known = customer >= 0

    # Each later purchase is one draw from its buyer's weights, among the items on sale by then.
    weights, home = counts.weights * on_sale, numbers(sales.customers["segment"])
    own, replaced = counts.overrides["weight"].to_numpy(), weights[home[buyer], bought]
    total = weights.sum(axis=1)[home] + np.bincount(buyer, own - replaced, len(home))
    draws = np.bincount(customer[known], minlength=len(home)) / total
    by_guests = np.bincount(segment[~known], minlength=len(weights)) / weights.sum(axis=1)
    by_segment = by_guests + np.bincount(home, draws, len(weights))
    expected = (by_segment[:, None] * weights).sum(axis=0)
    expected -= np.bincount(bought, draws[buyer] * replaced, item_count)

    pairs, wanted = buyer * item_count + bought, customer * item_count + item
    pair = np.searchsorted(pairs, wanted)
    is_repeat = known & (np.append(pairs, -1)[pair] == wanted)
    again = np.bincount(pair[is_repeat], minlength=len(pairs))
    first_times = np.bincount(item[~is_repeat], minlength=item_count)

    items = np.flatnonzero(on_sale)
    rows, stands_for = _sample(np.flatnonzero(draws[buyer]), again)
    # Shelves are filled by price times weight, so an error on a dear item costs more.
    prices = sales.items["price"].to_numpy()
    importance = np.sqrt(np.clip(prices / (np.median(prices) or 1), 0.01, 100))
    return Backtest(
        Examples(
            features.items[items], expected[items], first_times[items], importance[items], items
        ),
        Examples(
            features.of_pairs(rows),
            draws[buyer[rows]] * own[rows] * stands_for,
            again[rows],
            np.ones(len(rows)),
            buyer[rows],
        ),
    )


def _sample(rows: Numbers, again: Numbers) -> tuple[Numbers, Numbers]:
    """Some of the rows, and how many each stands for. Few pairs are bought again, so more stay."""
    rows = rows[:: np.count_nonzero(again) // _PAIRS + 1]
    step = len(rows) // _PAIRS + 1
    rows = rows[(again[rows] > 0) | (np.arange(len(rows)) % step == 0)]
    return rows, np.where(again[rows] > 0, 1, step)
