"""For each item, the weights that it adds to other items while it is in the cart or on the page.

An added weight is the other product's share of what was bought together with this one. Products
are related, not their variants, so every size of a style adds the same.
"""

from itertools import pairwise

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from assort_stream.offline.fitting.model import NO_RELATED, Floats, Numbers, decay, numbers
from assort_stream.offline.fitting.related_variants import between_variants
from assort_stream.offline.fitting.threads import side_by_side
from assort_stream.offline.sales import Sales

_MOST_RELATED = 50
_FEW_RELATED = 6  # a product with fewer borrows from its family
_BORROWED_SHARE = 0.5  # of the family's weights
_LARGEST_BASKET = 200  # a larger one says little of any pair, and its pairs grow as its square
_HALF_LIFE = 90  # days with sales
_PRIOR_BASKETS = 5  # an item seen in few baskets adds little
_STRENGTH = 2.0  # what a cart adds at most, where the shop's weights add up to 1
_TREND = 0.6  # the power of the other item's rise or fall since those baskets
_PAIRS_AT_ONCE = 1_000_000


def related_items(sales: Sales, shop_weights: Floats) -> pl.DataFrame:
    """anchor, item, weight; sorted. `shop_weights` are the items'."""
    baskets = _Baskets(sales, shop_weights)
    if not len(baskets.product):
        return NO_RELATED
    own = baskets.bought_with(np.arange(len(baskets.trend)), _MOST_RELATED)
    related = pl.concat([own, _borrowed(sales, baskets, own)])
    related = between_variants(related.cast(NO_RELATED.schema), sales.items, shop_weights)
    related = related.with_columns(pl.col("weight").round_sig_figs(4))
    return related.cast(NO_RELATED.schema).sort("anchor", "item")


class _Baskets:
    """The purchases of products in baskets that can relate them."""

    def __init__(self, sales: Sales, shop_weights: Floats) -> None:
        of_items, purchases = numbers(sales.items["product"]), sales.purchases
        if sales.has_variants:
            purchases = purchases.with_columns(item=of_items[numbers(purchases["item"])])
            purchases = purchases.unique(["basket", "item"], keep="first", maintain_order=True)
        basket, product = numbers(purchases["basket"]), numbers(purchases["item"])
        size, recency = np.bincount(basket)[basket], np.ones(len(product))
        if "day" in purchases.columns:
            recency = decay(numbers(purchases["day"].rank("dense", descending=True)), _HALF_LIFE)
        now = np.bincount(of_items, shop_weights)
        then = np.bincount(product, recency, len(now)) / recency.sum()
        self.trend = np.minimum(now / np.maximum(then, 1e-300), 3) ** _TREND
        # Price counts in choosing which to keep, since a cheap item needs more weight to be shown.
        leaders = sales.items[sales.leading_variants()]
        self._worth = np.sqrt(leaders["price"].to_numpy()) * leaders["on_sale"].to_numpy()

        kept = (size > 1) & (size <= _LARGEST_BASKET)
        self._basket, self.product, self._size = basket[kept], product[kept], size[kept]
        # The larger a basket, the less likely that this item is among the few in the cart.
        self._weight = recency[kept] / np.maximum(self._size, 3)
        cells = np.ones(len(self.product), np.complex128), (self._basket, self.product)
        self._contents = csr_array(cells, (sales.baskets, len(now)))

    def bought_with(self, anchor_of: Numbers, most: int) -> pl.DataFrame:
        """The strongest relations of anchors, each a product or a family of them; -1 is none.

        An anchor and a product must have shared two baskets.
        """
        held = anchor_of[self.product] >= 0
        anchor, basket = anchor_of[self.product[held]], self._basket[held]
        weight, size = self._weight[held], self._size[held]
        if not len(anchor):
            return NO_RELATED
        shape = int(anchor_of.max()) + 1, self._contents.shape[0]
        total = np.bincount(anchor, weight * size, shape[0])
        total += _PRIOR_BASKETS * (weight * size).mean()
        weighted = csr_array((weight, (anchor, basket)), shape)
        weighted.data = weighted.data + 1j  # so that one product gives weights, and counts baskets

        def strongest(anchors: tuple[int, int]) -> pl.DataFrame:
            start, end = anchors
            every = weighted[start:end] @ self._contents
            shared = np.flatnonzero(every.data.imag > 1)
            row = np.arange(start, end).repeat(np.diff(shared.searchsorted(every.indptr)))
            other, sums = every.indices[shared], every.data[shared]
            # One basket of each pair is put down to chance.
            added = _STRENGTH * sums.real * (1 - 1 / sums.imag) / total[row] * self.trend[other]
            worth = added * self._worth[other]
            kept = (worth > 0) & (anchor_of[other] != row)
            pairs = pl.DataFrame({"anchor": row, "item": other, "weight": added, "worth": worth})
            best = pl.all().top_k_by(["worth", "item"], most, reverse=[False, True])
            lists = pairs.filter(kept).set_sorted("anchor").group_by("anchor").agg(best)
            return lists.drop("worth").explode("item", "weight")

        block = np.cumsum(np.bincount(anchor, size, shape[0])) // _PAIRS_AT_ONCE
        edges = [0, *(np.flatnonzero(np.diff(block)) + 1), shape[0]]
        return pl.concat(side_by_side(strongest, pairwise(edges))).cast(NO_RELATED.schema)


def _borrowed(sales: Sales, baskets: _Baskets, own: pl.DataFrame) -> pl.DataFrame:
    """For a product that is new or seldom bought, what is bought with others of its kind.

    Its family is its category, or else the last word of its name, which often says what it is.
    """
    products = sales.items[sales.leading_variants()]
    last_word = pl.coalesce("group", "name").str.to_lowercase().str.extract(r"(\p{L}{3,})\P{L}*$")
    names = pl.coalesce("category", pl.when(pl.col("name").is_not_null()).then(last_word))
    family = numbers(products.select(names.rank("dense").fill_null(0)).to_series()) - 1
    is_short = np.bincount(numbers(own["anchor"]), minlength=len(products)) < _FEW_RELATED
    short = np.flatnonzero(is_short & (family >= 0))
    family[~np.isin(family, family[short])] = -1
    lent = baskets.bought_with(family, _FEW_RELATED).rename({"anchor": "family"})
    borrowers = pl.DataFrame({"anchor": short, "family": family[short]})
    borrowed = borrowers.join(lent, on="family").join(own, on=["anchor", "item"], how="anti")
    return borrowed.select("anchor", "item", pl.col("weight") * _BORROWED_SHARE)
