"""The order lines of a log: from a table of text to the purchases in it, one matter at a time."""

from dataclasses import replace

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.logs.categories import with_categories
from assort_stream.offline.logs.columns import segment_names
from assort_stream.offline.logs.customers import customer_ids, named_as_guests
from assort_stream.offline.logs.days import with_days
from assort_stream.offline.logs.fees import keep_products, without_add_ons
from assort_stream.offline.logs.prices import unit_prices
from assort_stream.offline.logs.receipts import split_receipts
from assort_stream.offline.logs.roles import settle_roles
from assort_stream.offline.logs.statuses import keep_purchases
from assort_stream.offline.tables.headers import listed
from assort_stream.offline.tables.numbers import rough_numbers
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table, spoiled_ids, whole_ids

_NO_PRODUCT = ("NONE", "None", "NULL", "null", "N/A", "#N/A", "NaN", "\\N", "-", "--")


def order_lines(table: Table, reading: Reading, audit: Audit, *, dated: bool) -> pl.DataFrame:
    """The lines that are purchases: basket, customer, segment, product, quantity and price.

    These are there if the log has them: name, category, categories (the further ones), order_id,
    day, time (UTC), group, variant, size, colour, brand, cost, url and image. `dated` insists on
    the day. A line with no price has a null one.
    """
    if table.rows.is_empty():
        raise BadInput(f"{table.source} has no rows below its header")
    audit.lines, audit.header = len(table.rows) + len(table.damaged), listed(table.header)
    table = _without_debris(table, audit)
    reading = replace(reading, guests=(*reading.guests, *named_as_guests(table)))
    table = settle_roles(table, audit)
    by_day = _check_baskets(table, dated=dated)
    table = _with_ids(keep_purchases(table, reading, audit), "date" if by_day else "basket", audit)
    table = table.with_cells(
        customer=customer_ids(table, reading, audit), segment=segment_names(table)
    )
    table = table.with_rows(keep_products(table.rows, reading, audit))
    table, in_order = with_days(table, reading, audit, dated=dated)
    if by_day:
        rows = audit.leave_out(table.rows, pl.col("day").is_null(), "lines with no date")
    else:
        rows = split_receipts(table.with_cells(order_id=pl.col("basket")), reading, audit)
    table = table.with_rows(rows).without("store", "till", "time")
    table = with_categories(unit_prices(table, reading, audit), audit)
    audit.columns = table.without("currency", "shipped").columns
    rows = table.rows.rename({"moment": "time"}, strict=False)
    if "cost" in rows.columns:
        rows = rows.with_columns(rough_numbers(rows["cost"]))
    rows = _day_baskets(rows, audit) if by_day else _named_baskets(rows, audit)
    rows = without_add_ons(rows, reading, audit).drop("currency", "shipped", strict=False)
    return rows if in_order else rows.drop("day", "time", strict=False)


def _without_debris(table: Table, audit: Audit) -> Table:
    """Damaged rows, the headers of exports that were joined, and the platform's empty cell."""
    if table.damaged:
        audit.count("damaged rows: left out", len(table.damaged))
        audit.notes.append(f"Left out {named(table.damaged, 2)}.")
        audit.details += table.damaged[2:]
    if empty := list(audit.platform.empty):
        table = table.with_cells(pl.exclude("row").replace(empty, None))
    for role in [role for role in ("product", "name") if role in table.columns][:1]:
        repeated = pl.col(role) == table.columns[role]
        table = table.with_rows(audit.set_aside(table.rows, repeated, "repeated headers"))
    return table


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


def _with_ids(table: Table, key: str, audit: Audit) -> Table:
    """The lines that have a product and a basket. One with no usable category keeps its row."""
    no_product = pl.col("product").is_null() | pl.col("product").is_in(_NO_PRODUCT)
    rows = audit.leave_out(table.rows, no_product, "lines with no product")
    table = table.with_rows(audit.leave_out(rows, pl.col(key).is_null(), f"lines with no {key}"))
    for role in [role for role in ("product", "basket", "category") if role in table.columns]:
        distinct = table.rows[role].unique().drop_nulls()
        for problem, texts in spoiled_ids(distinct).items():
            table = audit.odd_cells(table, role, texts, problem, keep_rows=role == "category")
        table = table.with_cells(whole_ids(table.rows[role], distinct))
    return table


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
