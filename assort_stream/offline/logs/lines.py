"""The order lines of a log: from a table of text to the purchases in it."""

from dataclasses import replace

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs import columns
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.customers import customer_ids
from assort_stream.offline.logs.fees import keep_products
from assort_stream.offline.logs.prices import unit_prices
from assort_stream.offline.logs.receipts import split_receipts
from assort_stream.offline.logs.roles import settle_roles
from assort_stream.offline.logs.statuses import keep_purchases
from assort_stream.offline.tables.dates import read_days, read_times
from assort_stream.offline.tables.headers import listed
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

_ONLY_FOR_BASKETS = ("store", "till")
_NO_PRODUCT = ("NONE", "None", "NULL", "null", "N/A", "#N/A", "NaN", "\\N")


def order_lines(table: Table, reading: Reading, audit: Audit, *, dated: bool) -> pl.DataFrame:
    """The lines that are purchases: basket, customer, segment, product and price.

    Name, category, group, order_id, day and time (UTC) are there if the log has them. `dated`
    insists on the day.
    A line with no price has a null one.
    """
    if table.rows.is_empty():
        raise BadInput(f"{table.source} has no rows below its header")
    audit.lines, audit.header = len(table.rows), listed(table.header)
    table = settle_roles(_without_repeated_headers(table, audit), reading, audit)
    by_day = _check_baskets(table, dated=dated)
    table = keep_purchases(table, reading, audit)
    key = "date" if by_day else "basket"
    no_product = pl.col("product").is_null() | pl.col("product").is_in(_NO_PRODUCT)
    rows = audit.leave_out(table.rows, no_product, "lines with no product")
    table = replace(
        table, rows=audit.leave_out(rows, pl.col(key).is_null(), f"lines with no {key}")
    )

    table = table.with_cells(
        *(table.ids(role) for role in ("product", "basket", "category") if role in table.columns),
        customer=customer_ids(table, reading, audit),
        segment=columns.segment_names(table),
    )
    table = replace(table, rows=keep_products(table.rows, reading, audit))
    table, in_order = _with_days(table, reading, audit, dated=dated)
    if by_day:
        rows = audit.leave_out(table.rows, pl.col("day").is_null(), "lines with no date")
    else:
        rows = split_receipts(table.with_cells(order_id="basket"), reading, audit)
    times = read_times(rows) if in_order else None
    table = replace(table, rows=rows).without(*_ONLY_FOR_BASKETS, "time")
    table = table if times is None else table.with_cells(time=times)
    table = unit_prices(table, reading, audit)
    audit.columns = table.columns
    rows = _day_baskets(table.rows, audit) if by_day else _named_baskets(table.rows, audit)
    return rows if in_order else rows.drop("day", strict=False)


def _without_repeated_headers(table: Table, audit: Audit) -> Table:
    """Exports that were joined into one file have a header each."""
    role = next((role for role in ("product", "name") if role in table.columns), None)
    if role is None:
        return table
    repeated = pl.col(role) == table.columns[role]
    return replace(table, rows=audit.set_aside(table.rows, repeated, "repeated headers"))


def _check_baskets(table: Table, *, dated: bool) -> bool:
    """Whether a basket is a customer's day, for want of a column that names it."""
    roles = table.columns
    if "basket" not in roles and not ("customer" in roles and "date" in roles):
        missing = " and ".join(f"--column {r}=NAME" for r in ("customer", "date") if r not in roles)
        remedy = f"give --column basket=NAME, or {missing} to make each customer's day a basket"
        raise table.lacks("basket, nor a customer and a date,", remedy)
    if dated and "date" not in roles:
        raise table.lacks("date to split by", "give --column date=NAME")
    return "basket" not in roles


def _with_days(table: Table, reading: Reading, audit: Audit, *, dated: bool) -> tuple[Table, bool]:
    """The table with `day` if its dates can be read, and whether those days are in true order."""
    if "date" not in table.columns:
        return table, False
    try:
        days = read_days(table, reading.date_order, in_order=True)
        return table.with_cells(day=days), dated or days.null_count() < len(days)
    except BadInput as problem:
        if dated:
            raise
        cause = str(problem).partition(". If that is the wrong column")[0]
        audit.notes.append(f"The order of the days is unknown. {cause}.")
    try:
        return table.with_cells(day=read_days(table, reading.date_order, in_order=False)), False
    except BadInput:
        if "basket" not in table.columns:
            raise
    return table, False


def _day_baskets(rows: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    guest = pl.col("customer").is_null()
    audit.count("guest lines: each kept as a basket of its own", rows["customer"].null_count())
    alone = -pl.int_range(1, pl.len() + 1)
    return rows.with_columns(basket=pl.when(guest).then(alone).otherwise("day"))


def _named_baskets(rows: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    # Some shops' exports fill in an order's details on its first line only.
    for name in ("customer", "segment", "day", "time"):
        if name in rows.columns and 0 < rows[name].null_count() < len(rows):
            detail = pl.col(name)
            rows = rows.with_columns(detail.fill_null(detail.min().over("basket")))
    if "customer" in audit.columns:
        audit.count("guest lines: kept, with no personal model", rows["customer"].null_count())
    return rows
