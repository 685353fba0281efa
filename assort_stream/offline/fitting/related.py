"""For each item, the weights that it adds to other items while it is in the cart or on the page.

An added weight is the other item's share of what was bought together with this one.
"""

from itertools import pairwise

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from assort_stream.offline.fitting.model import NO_RELATED, Floats, decay, numbers
from assort_stream.offline.sales import Sales

_MOST_RELATED = 50
_LARGEST_BASKET = 200  # a larger one says little of any pair, and its pairs grow as its square
_HALF_LIFE = 90  # days with sales
_PRIOR_BASKETS = 5  # an item seen in few baskets adds little
_STRENGTH = 2.0  # what a cart adds at most, where the shop's weights add up to 1
_TREND = 0.6  # the power of the other item's rise or fall since those baskets
_PAIRS_AT_ONCE = 2_000_000


def related_items(sales: Sales, shop_weights: Floats) -> pl.DataFrame:
    """anchor, item, weight; sorted. Two items must have shared two baskets."""
    basket, item = numbers(sales.purchases["basket"]), numbers(sales.purchases["item"])
    size, item_count = np.bincount(basket)[basket], len(sales.items)
    recency = np.ones(len(item))
    if "day" in sales.purchases.columns:
        recency = decay(numbers(sales.purchases["day"].rank("dense", descending=True)), _HALF_LIFE)
    then = np.bincount(item, recency) / recency.sum()
    trend = np.minimum(shop_weights / then, 3) ** _TREND

    kept = (size > 1) & (size <= _LARGEST_BASKET)
    if not kept.any():
        return NO_RELATED
    basket, item, size = basket[kept], item[kept], size[kept]
    # The larger a basket, the less likely that this item is among the few in the cart.
    weight = recency[kept] / np.maximum(size, 3)
    total = np.bincount(item, weight * size, item_count) + _PRIOR_BASKETS * (weight * size).mean()
    shape = (item_count, sales.baskets)
    weighted = csr_array((weight, (item, basket)), shape)
    holds = csr_array((np.ones(len(item)), (item, basket)), shape)
    contents = holds.T.tocsr()
    # Price counts in choosing which to keep, since a cheap item needs more weight to be shown.
    worth = np.sqrt(sales.items["price"].to_numpy())

    def strongest(start: int, end: int) -> pl.DataFrame:
        # The two products have their entries in the same places, and so in the same order.
        together = (weighted[start:end] @ contents).tocoo()
        baskets = (holds[start:end] @ contents).data
        anchor, other = together.row + start, together.col
        # One basket of each pair is put down to chance.
        share = together.data * (1 - 1 / baskets) / total[anchor]
        pairs = pl.DataFrame(
            {"anchor": anchor, "item": other, "weight": _STRENGTH * share * trend[other]}
        )
        pairs = pairs.with_columns(worth=pairs["weight"] * worth[other])
        pairs = pairs.filter(pl.col("weight") > 0, pl.col("anchor") != pl.col("item"))
        pairs = pairs.sort("anchor", "worth", "item", descending=[False, True, False])
        return pairs.filter(pl.int_range(pl.len()).over("anchor") < _MOST_RELATED)

    block = np.cumsum(np.bincount(item, size, item_count)) // _PAIRS_AT_ONCE
    edges = [0, *(np.flatnonzero(np.diff(block)) + 1), item_count]
    related = pl.concat(strongest(start, end) for start, end in pairwise(edges))
    related = related.select("anchor", "item", pl.col("weight").round_sig_figs(4))
    return related.cast(NO_RELATED.schema).sort("anchor", "item")
