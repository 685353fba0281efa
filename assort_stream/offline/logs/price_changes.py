"""A product's price today: the median of its lines, unless the shop has changed it for good."""

import polars as pl

from assort_stream.offline.logs.audit import Audit, named

_FEWEST_DAYS = 3  # with a sale at the new price
_STEADY = 0.8  # the share of the sales since that were at the new price
_DAYS_FOR_A_RISE, _DAYS_FOR_A_CUT = 14, 28  # a more recent cut may be a promotion
_REGULAR, _JUDGED = 20, 100  # the sales of a product that show how it is priced, and such products


def current_prices(lines: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    """`product` and `price`. A new price was never paid before a day, and nearly always since."""
    price, day, old, new = map(pl.col, ("price", "day", "old", "new"))
    products = lines.group_by("product").agg(price.median().round_sig_figs(12), sales=pl.len())
    prices = products.drop("sales")
    if "day" not in lines.columns:
        return prices
    if _go_back_and_forth(lines, products):
        audit.details.append("Prices go back and forth here, so each product has its median.")
        return prices
    sales = lines.select("product", "price", "day").drop_nulls()
    # The middle one of the last three sales, so that one discount hides no change.
    latest = sales.group_by("product").agg(new=price.top_k_by([day, price], 3).quantile(0.5))
    moved = latest.join(prices.rename({"price": "old"}), on="product")
    moved = moved.filter((new - old).abs() > 0.01 * old)
    is_new = (price - new).abs() < 0.005
    since = day.filter(is_new).min()
    least = pl.when(new.first() > old.first()).then(_DAYS_FOR_A_RISE).otherwise(_DAYS_FOR_A_CUT)
    holds = (day.filter(is_new).n_unique() >= _FEWEST_DAYS) & (day.max() - since >= least)
    holds &= is_new.filter(day >= since).mean() >= _STEADY
    by_product = sales.join(moved, on="product").group_by("product")
    changes = by_product.agg(old.first(), new.first(), holds=holds).filter("holds")
    told = [f"{each[0]} from {each[1]:g} to {each[2]:g}" for each in sorted(changes.rows())]
    if told:
        audit.notes.append(f"Took the new price of {named(told, 3)}. To set prices, give --prices.")
        audit.details += [f"Took the new price of {each}." for each in told[3:]]
    return prices.update(changes.select("product", price=new.round_sig_figs(12)), on="product")


def _go_back_and_forth(lines: pl.DataFrame, products: pl.DataFrame) -> bool:
    """Whether the best sellers keep returning to earlier prices, as with offers or trade prices."""
    regular = products.filter(pl.col("sales") >= _REGULAR).top_k(_JUDGED, by=["sales", "product"])
    if len(regular) < _REGULAR:
        return False
    sales = lines.select("product", "day", "price").join(regular, on="product", how="semi")
    price = pl.col("price").drop_nulls()
    returns = (
        sales.sort("day", "price").group_by("product").agg(price.rle_id().max() - price.n_unique())
    )
    return (returns["price"] > 2).sum() > len(regular) / 2
