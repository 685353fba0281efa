"""Mining by product, so that a style's sizes count together and no set holds two of them."""

import polars as pl

from assort_stream.offline.mining.itemsets import Candidates, mine_if_possible
from assort_stream.offline.options import Options
from assort_stream.offline.sales import Sales


def mine_products(sales: Sales, options: Options) -> Candidates:
    """Sets of the products that are on sale. Each product stands in them as its leading variant."""
    items = sales.items
    if not sales.has_variants and items["on_sale"].all():
        return mine_if_possible(sales.purchases, options)
    leaders = sales.leading_variants()
    item = pl.Series(leaders).gather(items["product"].gather(sales.purchases["item"]))
    pairs = sales.purchases.select("basket", item=item).unique().sort("basket", "item")
    pairs = pairs.filter(items["on_sale"].gather(pairs["item"]))
    if pairs.is_empty():
        return Candidates.none("nothing that has sold is on sale")
    return mine_if_possible(pairs, options)
