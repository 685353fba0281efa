"""Relations between products, as relations between the items that a cart and a shelf hold."""

import polars as pl

from assort_stream.limits import MAX_RELATED_BYTES
from assort_stream.offline.fitting.model import Floats

_LEADING_VARIANTS = 2  # so that one selling out does not end the relation
_SAME_SIZE_SHARE = 0.6
_BYTES_BESIDE_ID = 12


def between_variants(related: pl.DataFrame, items: pl.DataFrame, weights: Floats) -> pl.DataFrame:
    """Every variant gets its product's relations. A related product's weight goes to its leading
    variants, and most of it to the one in the anchor's own size."""
    if items["group"].null_count() == len(items):
        return related
    items = items.select(
        "on_sale",
        "size",
        product=pl.col("product").cast(pl.Int64),
        item=pl.int_range(pl.len()),
        share=pl.Series(weights) + 1e-300,
        bytes=pl.col("id").str.len_bytes() + _BYTES_BESIDE_ID,
    )
    offered = items.filter("on_sale").sort("share", "item", descending=[True, False])
    leading = offered.filter(pl.int_range(pl.len()).over("product") < _LEADING_VARIANTS)
    leading = leading.select("product", "item", pl.col("share") / pl.sum("share").over("product"))
    by_size = offered.unique(["product", "size"], keep="first").select("product", "size", "item")

    anchors = items.select("size", anchor="item", own="product")
    pairs = anchors.join(related.rename({"anchor": "own", "item": "product"}), on="own")
    pairs = pairs.join(by_size.rename({"item": "fitting"}), on=["product", "size"], how="left")
    fitted = pl.col("fitting").is_not_null() * _SAME_SIZE_SHARE
    in_size = pairs.drop_nulls("fitting").select(
        "anchor", item="fitting", weight=pl.col("weight") * _SAME_SIZE_SHARE
    )
    others = pairs.join(leading, on="product").select(
        "anchor", "item", weight=pl.col("weight") * pl.col("share") * (1 - fitted)
    )
    spread = pl.concat([in_size, others]).group_by("anchor", "item").agg(pl.sum("weight"))
    spread = spread.sort("anchor", "weight", "item", descending=[False, True, False])
    used = pl.lit(items["bytes"]).gather(pl.col("item"))
    spread = spread.with_columns(used=used).filter(
        pl.col("used").cum_sum().over("anchor") < MAX_RELATED_BYTES - 100, pl.col("weight") > 1e-30
    )
    return spread.drop("used")
