"""One table of order lines from exports and the stream, with each order in it once."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

import polars as pl

from assort_stream.offline.history import History
from assort_stream.offline.sales import line_times
from assort_stream.refresh.stream import StreamOrders

DAY = 86_400
_UNIX_EPOCH = date(1970, 1, 1).toordinal()
_WHOLE = 0.999  # the share of an order's total from which refunds are of all of it
# Shopify exports the order 1001 as #1001.
_ORDER = pl.col("order_id").str.strip_prefix("#").alias("order")


def times_of(lines: pl.DataFrame) -> pl.Series:
    """Each line's Unix time, or null."""
    if "day" not in lines.columns:
        return pl.repeat(None, len(lines), dtype=pl.Float64, eager=True)
    return line_times(lines)


def end_of(lines: pl.DataFrame) -> float | None:
    """The time up to which an export holds orders, if it has a calendar."""
    times = times_of(lines)
    is_dated_only = lines["time"].is_null() if "time" in lines.columns else times.is_not_null()
    ends = (times + is_dated_only.cast(pl.Float64) * DAY / 2).filter(times > 0)
    return float(ends.to_numpy().max()) if len(ends) else None


def with_export(history: History, lines: pl.DataFrame) -> History:
    """The history with those of a newer export's lines that it does not hold."""
    old, revision = history.lines, history.revision + 1
    has_ids = all(_has_ids(each) for each in (old, lines))
    new = lines.filter(~(_same_order(lines, old) if has_ids else _same_purchase(lines, old, 0)))
    if new.is_empty():
        return history
    basket = pl.format(f"{revision}:{{}}", "basket")
    if new["basket"].dtype.is_integer():  # above zero it is a customer's day, in any export
        basket = pl.when(pl.col("basket") > 0).then(pl.col("basket").cast(str)).otherwise(basket)
    parts = [old.with_columns(pl.col("basket").cast(str)), new.with_columns(basket=basket)]
    return replace(history, lines=pl.concat(parts, how="diagonal_relaxed"), revision=revision)


def all_lines(
    export: pl.DataFrame, stream: StreamOrders, guests: Collection[str]
) -> tuple[pl.DataFrame, dict[str, int]]:
    """The lines to fit, and how many orders each rule left out."""
    sent = _as_export(stream.lines.drop_nulls("product"), guests)
    held = sent.filter(_in_export(sent, export))["order_id"]
    sent = sent.filter(~pl.col("order_id").is_in(held.implode()))
    export = export.with_columns(pl.col("basket").cast(str))
    if len(sent) and end_of(export) is None and "day" in export.columns:
        # Its days are only counted, so take them to end as the stream begins.
        export = export.with_columns(pl.col("day") - pl.max("day") + sent["day"].min() - 1)
    lines = pl.concat([export, sent], how="diagonal_relaxed") if len(sent) else export
    counts = {"that an export holds too": held.n_unique()}
    if _has_ids(lines) and len(stream.refunds):
        is_refunded = lines.select(_ORDER.is_in(_refunded(stream, export).implode())).to_series()
        counts["that were refunded in full"] = lines.filter(is_refunded)["order_id"].n_unique()
        lines = lines.filter(~is_refunded.fill_null(False))
    return lines, counts


def _as_export(lines: pl.DataFrame, guests: Collection[str]) -> pl.DataFrame:
    """They have no price, since what a customer paid in a sale is not the catalogue's price."""
    return lines.select(
        "order_id",
        "product",
        basket=pl.format("stream:{}", "order_id"),
        customer=pl.when(~pl.col("customer").is_in(list(guests))).then("customer"),
        day=(pl.col("time") // DAY + _UNIX_EPOCH).cast(pl.Int32),
        time=(pl.col("time") * 1000).ceil().cast(pl.Int64).cast(pl.Datetime("ms", "UTC")),
    )


def _in_export(sent: pl.DataFrame, export: pl.DataFrame) -> pl.Series:
    """By their ids, if the export and the stream name orders alike; else by their content."""
    if _has_ids(export) and (same := _same_order(sent, export)).any():
        return same
    # An export's clock may be in another zone, and one with only dates has its lines at noon.
    found = _same_purchase(sent, export, DAY) & (times_of(sent) <= (end_of(export) or 0))
    return sent.with_columns(found=found).select(pl.all("found").over("order_id")).to_series()


def _same_order(lines: pl.DataFrame, others: pl.DataFrame) -> pl.Series:
    """Whether each line's order is among the others. It must share a product, since tills reuse
    their receipts' numbers."""
    keyed = lines.select(_ORDER, "product")
    shared = keyed.join(others.select(_ORDER, "product"), on=["order", "product"], how="semi")
    return keyed["order"].is_in(shared["order"].implode()).fill_null(False)


def _same_purchase(lines: pl.DataFrame, others: pl.DataFrame, tolerance: float) -> pl.Series:
    """Whether the others have each line's customer buying its product at about its time."""

    def keyed(rows: pl.DataFrame) -> pl.DataFrame:
        who = pl.col("customer").fill_null("")
        return rows.select("product", who, at=times_of(rows).fill_null(0)).with_row_index()

    nearest = (
        keyed(lines)
        .sort("at")
        .join_asof(
            keyed(others).rename({"index": "other"}).sort("at"),
            on="at",
            by=["customer", "product"],
            strategy="nearest",
            tolerance=tolerance + 0.5,
            check_sortedness=False,
        )
    )
    return nearest.sort("index")["other"].is_not_null()


def _refunded(stream: StreamOrders, export: pl.DataFrame) -> pl.Series:
    """The orders that were paid back in full. A partial refund does not say for which item."""
    totals = stream.lines.select(_ORDER, "total")
    if _has_ids(export):
        quantity = pl.col("quantity").fill_null(1) if "quantity" in export.columns else pl.lit(1)
        exported = export.group_by(_ORDER).agg(total=(pl.col("price") * quantity).sum())
        totals = pl.concat([totals, exported])
    given_back = stream.refunds.group_by(_ORDER).agg(
        pl.col("amount").sum(), is_whole=pl.col("amount").is_null().any()
    )
    orders = given_back.join(totals.unique("order", keep="first"), on="order")
    is_paid_back = (pl.col("amount") >= _WHOLE * pl.col("total")) & (pl.col("total") > 0)
    return orders.filter(pl.col("is_whole") | is_paid_back)["order"]


def _has_ids(lines: pl.DataFrame) -> bool:
    return "order_id" in lines.columns and lines["order_id"].null_count() < len(lines)
