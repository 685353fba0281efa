"""A product's price today: the median of its lines, unless the shop has changed it for good."""

import polars as pl

from assort_stream.offline.logs.audit import Audit, named

_REGULAR = 20  # sales that show how a product is priced, and products that show how a shop prices
_FEWEST_DAYS = 3  # with a sale at the new price
_STEADY = 0.8  # the share of the sales before that were at the old price, and of those since
# How many days a new price must have held. A recent cut may be a promotion, and so may anything
# in a shop where most products sell now at one price and now at another.
_FOR_A_RISE, _FOR_A_CUT, _WHERE_PRICES_MOVE = 14, 28, 120


def current_prices(lines: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    """`product` and `price`. A new price was never paid before a day, and nearly always since."""
    price, day, old, new = map(pl.col, ("price", "day", "old", "new"))
    products = lines.group_by("product").agg(
        price.median().round_sig_figs(12), sales=pl.len(), low=price.min(), high=price.max()
    )
    prices = products.select("product", "price")
    if "day" not in lines.columns:
        return prices
    least = pl.when(new > old).then(_FOR_A_RISE).otherwise(_FOR_A_CUT)
    if _prices_move(products):
        least = pl.lit(_WHERE_PRICES_MOVE)
        if not lines.select(day.max() - day.min() > _WHERE_PRICES_MOVE).item():
            return prices
    sales = lines.select("product", "price", "day").drop_nulls()
    # The middle one of the last three sales, so that one discount hides no change.
    latest = sales.group_by("product").agg(new=price.top_k_by([day, price], 3).quantile(0.5))
    moved = latest.join(prices.rename({"price": "old"}), on="product")
    moved = moved.filter((new - old).abs() > 0.01 * old)
    is_old, is_new = ((price - each).abs() < 0.005 for each in (old, new))
    since = day.filter(is_new).min()
    changes = (
        sales.join(moved, on="product")
        .group_by("product")
        .agg(
            pl.col("old", "new").first(),
            days=day.filter(is_new).n_unique(),
            held=day.max() - since,
            steady=is_new.filter(day >= since).mean() >= _STEADY,
            # It may have changed more than once, but then each price had a run of its own.
            runs=price.filter(day < since).sort_by(day.filter(day < since)).rle_id().max() + 1,
            before=(day < since).sum(),
            was_steady=is_old.filter(day < since).mean() >= _STEADY,
        )
    )
    was_steady = pl.col("was_steady") | (pl.col("runs") * _FEWEST_DAYS <= pl.col("before"))
    changes = changes.filter(
        "steady", was_steady, pl.col("days") >= _FEWEST_DAYS, pl.col("held") >= least
    )
    told = [f"{each[0]} from {each[1]:g} to {each[2]:g}" for each in sorted(changes.rows())]
    if told:
        audit.notes.append(f"Took the new price of {named(told, 3)}. To set prices, give --prices.")
        audit.details += [f"Took the new price of {each}." for each in told[3:]]
    return prices.update(changes.select("product", price=new.round_sig_figs(12)), on="product")


def _prices_move(products: pl.DataFrame) -> bool:
    regular = products.filter(pl.col("sales") >= _REGULAR)
    return len(regular) >= _REGULAR and (regular["low"] < regular["high"]).sum() > len(regular) / 2
