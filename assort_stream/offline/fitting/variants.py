"""Fitting by product, and then splitting each product's weight among its variants."""

from dataclasses import replace

import numpy as np
import polars as pl

from assort_stream.offline.fitting.model import FittedModel, Floats, decay, numbers
from assort_stream.offline.sales import Sales

_HALF_LIFE = 60  # days with sales
_STRENGTH = 5.0  # purchases that the shop's usual run of sizes counts as, in each product
_MOST_SIZES = 4  # of a customer: tops, trousers and shoes may all differ
_OTHER_SIZES = 0.05  # how much a customer wants a variant that is not in their size


def by_product(sales: Sales) -> Sales:
    """The log with an item for each product, at the mean price of its purchases."""
    if not sales.has_variants:
        return sales
    product, item = numbers(sales.items["product"]), numbers(sales.purchases["item"])
    sold = np.bincount(item, minlength=len(product)) + 1e-3
    prices = np.bincount(product, sold * sales.items["price"].to_numpy()) / np.bincount(
        product, sold
    )
    items = sales.items[sales.leading_variants()].with_columns(price=prices, group=None)
    purchases = sales.purchases.with_columns(item=product[item]).sort("basket", "item")
    purchases = purchases.unique(["basket", "item"], keep="first", maintain_order=True)
    return replace(sales, items=items, purchases=purchases)


def by_variant(model: FittedModel, sales: Sales) -> FittedModel:
    """A model of products as one of items. Each product's weight stays the sum of its variants'.

    What a customer adds to a product goes to the variants that they bought, or else to their size.
    """
    if not sales.has_variants:
        return model
    split, product = variant_shares(sales), numbers(sales.items["product"])
    variants = pl.DataFrame({"item": product, "split": split, "size": sales.items["size"]})
    variants = variants.with_columns(variant=pl.int_range(pl.len()))
    sizes, own = _sizes(sales), model.overrides
    home = numbers(model.customers["segment"])[numbers(own["customer"])]
    bought = sales.purchases.group_by(
        pl.col("customer").cast(pl.Int64), variant=pl.col("item").cast(pl.Int64)
    ).len("times")
    own = own.with_columns(shared=model.weights[home, numbers(own["item"])])
    own = own.join(variants, "item").join(bought, ["customer", "variant"], "left")
    own = own.sort("customer", "variant")
    fits = sizes.gather(own["customer"]).list.contains(own["size"]).fill_null(False)
    times, pair = pl.col("times").fill_null(0), ("customer", "item")
    as_bought = pl.when(times.sum().over(pair) > 0).then(times)
    wanted = as_bought.otherwise(pl.col("split") * (fits.cast(pl.Float64) + _OTHER_SIZES))
    own = own.with_columns(wanted=wanted)
    # A size that they would hardly choose is not worth storing.
    wanted = pl.col("wanted") * (pl.col("wanted") >= 0.2 * pl.col("wanted").max().over(pair))
    own = own.with_columns(wanted=wanted)
    added, part = (
        pl.col("weight") - pl.col("shared"),
        pl.col("wanted") / pl.col("wanted").sum().over(pair),
    )
    weight = pl.min_horizontal("weight", "shared") * pl.col("split") + added.clip(0) * part
    own = own.with_columns(own=weight).filter((added < 0) | (pl.col("wanted") > 0))
    return replace(
        model,
        weights=model.weights[:, product] * split,
        overrides=own.select("customer", item="variant", weight="own"),
    )


def with_sizes(model: FittedModel, sales: Sales) -> FittedModel:
    if not sales.has_variants:
        return model
    sizes = sales.customers.select("id", sizes=_sizes(sales))
    return replace(
        model, customers=model.customers.join(sizes, "id", "left", maintain_order="left")
    )


def variant_shares(sales: Sales) -> Floats:
    """Each item's part of its product: its recent buyers, and what its size sells elsewhere."""
    product, purchases = numbers(sales.items["product"]), sales.purchases
    recency = np.ones(len(purchases))
    if "day" in purchases.columns:
        recency = decay(numbers(purchases["day"].rank("dense", descending=True)) - 1, _HALF_LIFE)
    again = purchases.select(
        ~pl.struct("customer", "item").is_last_distinct() & (pl.col("customer") >= 0)
    )
    counted = recency * ~again.to_series().to_numpy()
    sold = np.bincount(numbers(purchases["item"]), counted, len(product))
    size = numbers(sales.items["size"].fill_null("").rank("dense"))
    evenly = (np.bincount(product, sold) / np.bincount(product))[product]
    usual = ((np.bincount(size, sold) + 5) / (np.bincount(size, evenly) + 5))[size]
    usual *= np.where(sales.items["on_sale"].to_numpy(), 1, 0.1)
    weights = sold + _STRENGTH * usual / np.bincount(product, usual)[product]
    return weights / np.bincount(product, weights)[product]


def _sizes(sales: Sales) -> pl.Series:
    """For each customer, their likeliest first, or null. Of equals, the later purchase wins."""
    own = sales.purchases.with_columns(size=sales.items["size"].gather(sales.purchases["item"]))
    own = own.filter(pl.col("customer") >= 0, pl.col("size").is_not_null())
    latest = pl.col("time" if "time" in own.columns else "basket").max()
    counts = own.group_by("customer", "size").agg(pl.len(), latest=latest)
    counts = counts.sort("len", "latest", "size", descending=True)
    lists = counts.group_by("customer").agg(sizes=pl.col("size").head(_MOST_SIZES))
    everyone = pl.DataFrame({"customer": np.arange(len(sales.customers))}).cast(
        lists.schema["customer"]
    )
    return everyone.join(lists, "customer", "left", maintain_order="left")["sizes"]
