"""Receipt numbers that start again each day, or in each store or till, are different baskets."""

import polars as pl

from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table
from assort_stream.offline.tables.times import minute_of_day

# Below this share of the numbers, repeats are orders that were added to or sent in parts.
_SHARE_REUSED = {"store": 0.02, "till": 0.02, "day": 0.1}
_LONGEST_PAUSE = 240  # minutes between two lines of an order that goes on past midnight


def split_receipts(table: Table, reading: Reading, audit: Audit) -> pl.DataFrame:
    """The rows, with `basket` made unique where the numbers restart."""
    rows, stated = table.rows, reading.receipts_restart
    for scope in ("store", "till", "day"):
        if scope not in rows.columns:
            if scope in stated:
                role = "date" if scope == "day" else scope
                raise table.lacks(f"usable {role}", f"give --column {role}=NAME")
            continue
        if (stated and scope not in stated) or rows[scope].n_unique() < 2:
            continue
        if rows[scope].has_nulls():  # it may be on an order's first line only
            rows = rows.with_columns(pl.col(scope).forward_fill().over(pl.col("basket").rle_id()))
        if not stated and not _restarts(rows, scope, table.columns["basket"], audit):
            continue
        part = _day_begun(rows) if scope == "day" else rows[scope]
        audit.settle_more("receipts_restart", [scope])
        before = rows["basket"].n_unique()
        rows = rows.with_columns(pl.col("basket") + "\x1f" + part.cast(pl.String).fill_null(""))
        audit.notes.append(
            f"The numbers in {table.columns['basket']!r} restart for each "
            f"{scope if scope == 'day' else repr(table.columns[scope])}, so {before:,} baskets are "
            f"{rows['basket'].n_unique():,}. If they do not, give --receipts-restart never."
        )
    return rows


def _restarts(rows: pl.DataFrame, scope: str, name: str, audit: Audit) -> bool:
    place = pl.col(scope)
    numbers = rows.group_by("basket").agg(spread=place.min() != place.max())
    if not numbers["spread"].any():
        return False
    of_products = scope != "day" and _belongs_to_products(rows, scope)
    rows = rows.with_columns(run=pl.col("basket").rle_id(), minute=_minutes(rows))
    rows = rows.join(numbers.filter("spread"), on="basket", how="semi", maintain_order="left")
    if scope == "day":
        rows = rows.with_columns(day=_day_begun(rows))
    spread = (
        rows.drop_nulls(scope)
        .group_by("basket")
        .agg(
            first=place.min(),
            last=place.max(),
            one_person=_is_single(pl.col("customer")),
            one_time=_is_single(pl.col("minute")),
            adjacent=_is_single(pl.col("run")),
        )
        .filter(pl.col("first") != pl.col("last"))
    )
    if scope != "day":  # one order, from several sellers or shelves
        alike = pl.col("one_time") | of_products
    elif rows["minute"].is_null().all():  # the only number on both sides of a midnight
        alike = (pl.col("last") - pl.col("first") == 1) & pl.col("first").is_unique()
    else:
        alike = pl.lit(False)
    reused = spread.filter(~pl.col("one_person") & ~(pl.col("adjacent") & alike))
    if len(reused) > _SHARE_REUSED[scope] * len(numbers):
        return True
    if len(spread):
        audit.notes.append(
            f"{len(spread):,} numbers in {name!r} have more than one {scope}, and each stays one "
            f"basket. If the numbers restart, give --receipts-restart {scope}."
        )
    return False


def _belongs_to_products(rows: pl.DataFrame, scope: str) -> bool:
    """A seller or a shelf has products of its own, and is missing from many orders."""
    if rows.n_unique(["product", scope]) > rows["product"].n_unique():
        return False
    possible = rows["basket"].n_unique() * rows[scope].n_unique()
    return rows.n_unique(["basket", scope]) < 0.75 * possible


def _is_single(cells: pl.Expr) -> pl.Expr:
    return (cells.n_unique() == 1) & cells.first().is_not_null()


def _minutes(rows: pl.DataFrame) -> pl.Expr:
    times = [minute_of_day(pl.col(role)) for role in ("time", "date") if role in rows.columns]
    return pl.coalesce(*times, pl.lit(None, pl.Int64))


def _day_begun(rows: pl.DataFrame) -> pl.Series:
    """Each line's day, or the day before if its receipt was open shortly before midnight."""
    moment = pl.col("day").cast(pl.Int64) * 1440 + _minutes(rows)
    days = rows.select("basket", "day", moment=moment).group_by("basket", "day")
    spans = days.agg(first=pl.min("moment"), last=pl.max("moment")).sort("basket", "day")
    same_number = pl.col("basket") == pl.col("basket").shift()
    goes_on = same_number & (pl.col("first") - pl.col("last").shift() <= _LONGEST_PAUSE)
    spans = spans.with_columns(begun=pl.when(goes_on).then(pl.col("day") - 1).otherwise("day"))
    return rows.join(spans, on=["basket", "day"], how="left", maintain_order="left")["begun"]
