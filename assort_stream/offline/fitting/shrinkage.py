"""The counts fit: the MNL of a sales log, where every item is taken to have been on offer.

The likeliest weights are then the shares of purchases. Each level adds to its own purchases some
pseudo-purchases from the level above: the shop from an even spread, a segment from the shop, a
customer from their segment. How many is chosen by predicting each basket from all the others.
"""

import numpy as np
import polars as pl

from assort_stream.offline.fitting.model import FittedModel, Floats, Numbers, cells, numbers
from assort_stream.offline.sales import Sales

_STRENGTHS = np.geomspace(1e7, 1, 43)  # strongest first, so that it wins where nothing tells
_PURCHASES_SCORED = 100_000


def fit_sales(sales: Sales, no_purchase_share: float) -> FittedModel:
    basket, item, customer, segment = (
        numbers(sales.purchases[name]) for name in ("basket", "item", "customer", "segment")
    )
    item_count, segment_count = len(sales.items), len(sales.segments)
    by_segment = np.bincount(segment * item_count + item, minlength=segment_count * item_count)
    by_segment = by_segment.reshape(segment_count, item_count)
    by_item, segment_total = by_segment.sum(axis=0), by_segment.sum(axis=1)
    owner, owned, cell = cells(customer + 1, item, item_count)  # guests are owner 0
    by_cell, owner_total = (
        np.bincount(cell),
        np.bincount(customer + 1, minlength=len(sales.customers) + 1),
    )

    # Hold out each sampled purchase's basket: one purchase of its item, and `size` in all.
    held = np.arange(0, len(item), -(-len(item) // _PURCHASES_SCORED))
    size = np.bincount(basket)[basket[held]]
    item, segment, customer, cell = item[held], segment[held], customer[held], cell[held]
    chance = np.full(len(held), 1 / item_count)
    levels = {
        "shop": (np.ones(len(held), bool), by_item[item], np.full(len(held), len(basket))),
        "segment": (segment > 0, by_segment[segment, item], segment_total[segment]),
        "customer": (customer >= 0, by_cell[cell], owner_total[customer + 1]),
    }
    strength = {}
    for level, (rows, count, total) in levels.items():
        strength[level], chance[rows] = _best_blend(
            count[rows] - 1, (total - size)[rows], chance[rows]
        )

    known = owner > 0
    buyer, bought = owner[known] - 1, owned[known]
    home = numbers(sales.customers["segment"])[buyer]
    np.subtract.at(by_segment, (home, bought), _excess(bought, by_cell[known]))
    shop = _blend(by_segment.sum(axis=0), by_segment.sum(), 1 / item_count, strength["shop"])
    weights = _blend(by_segment, by_segment.sum(axis=1)[:, None], shop, strength["segment"])
    weights[0] = shop
    # A customer's weights and v₀ are all scaled by (purchases + strength) / strength. That changes
    # no probability, and leaves the items that they never bought at their segment's weight.
    no_purchase, pull = no_purchase_share / (1 - no_purchase_share), strength["customer"]
    return FittedModel(
        no_purchase,
        sales.segments,
        weights,
        sales.customers.with_columns(v0=pl.Series(no_purchase * (1 + owner_total[1:] / pull))),
        pl.DataFrame(
            {
                "customer": buyer,
                "item": bought,
                "weight": weights[home, bought] + by_cell[known] / pull,
            }
        ),
        {level: strength[level] for level, (rows, _, _) in levels.items() if rows.any()},
    )


def _excess(item: Numbers, purchases: Numbers) -> Numbers:
    """By how much each buyer bought an item more often than its third-best buyer did, or once.

    That much counts for them alone, so that a wholesale account does not set everybody's shelf.
    """
    again = np.flatnonzero(purchases > 1)
    order = again[np.lexsort((-purchases[again], item[again]))]
    third = item[order].searchsorted(item[again]) + 2
    items, counts = np.append(item[order], [-1, -1]), np.append(purchases[order], [1, 1])
    excess = np.zeros_like(purchases)
    excess[again] = purchases[again] - np.where(items[third] == item[again], counts[third], 1)
    return np.maximum(excess, 0)


def _blend(count: Numbers, total: Numbers | int, above: Floats | float, strength: float) -> Floats:
    return (count + strength * above) / (total + strength)


def _best_blend(count: Numbers, total: Numbers, above: Floats) -> tuple[float, Floats]:
    """The strength under which the held-out purchases are likeliest, and their chances."""
    scores = np.array([np.log(_blend(count, total, above, each)).sum() for each in _STRENGTHS])
    best = float(_STRENGTHS[np.argmax(scores >= scores.max() - 1e-6)])
    return best, _blend(count, total, above, best)
