"""The order lines of a log: which columns hold them, and which of them are purchases."""

from dataclasses import replace

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs import columns
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.tables.dates import read_days
from assort_stream.offline.tables.headers import plain
from assort_stream.offline.tables.numbers import BLANKS, read_numbers
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

_GUESTS = (*BLANKS, "guest", "anonymous")


def order_lines(table: Table, reading: Reading, audit: Audit, *, dated: bool) -> pl.DataFrame:
    """The lines that are purchases: basket, customer, segment, product, and price.

    Name, category and day are there if the log has them; `dated` insists on the day.
    A line with no price has a null one.
    """
    table = _settle_roles(table, reading)
    roles = table.columns
    by_day = "basket" not in roles
    if by_day and not ("customer" in roles and "date" in roles):
        raise table.lacks("basket, nor a customer and a date,", "give --column basket=NAME")
    if dated and "date" not in roles:
        raise table.lacks("date to split by", "give --column date=NAME")
    audit.lines, audit.columns = len(table.rows), dict(roles)
    product, key = pl.col("product"), "date" if by_day else "basket"
    rows = audit.leave_out(table.rows, product.is_null(), "lines with no product")
    rows = audit.leave_out(rows, product == roles["product"], "repeated headers")
    rows = audit.leave_out(rows, pl.col(key).is_null(), f"lines with no {key}")
    table = replace(table, rows=rows)

    numeric = [role for role in ("quantity", "price", "total") if role in roles]
    rows = read_numbers(table, numeric, reading.decimal).with_columns(
        *(table.ids(role) for role in ("product", "basket", "category") if role in roles),
        customer=customer_ids(table),
        segment=columns.segment_names(table),
        **{role: pl.lit(None, pl.Float64) for role in {"quantity", "price", "total"} - {*numeric}},
    )
    in_order = "date" in roles
    if in_order:
        try:
            rows = rows.with_columns(day=read_days(table, reading.date_order, in_order=True))
        except BadInput as problem:
            if dated:
                raise
            if by_day:
                rows = rows.with_columns(day=read_days(table, reading.date_order, in_order=False))
            in_order = False
            audit.notes.append(f"The order of the days is unknown. {problem}.")
    if by_day:
        rows = audit.leave_out(rows, pl.col("day").is_null(), "lines with no date")
    rows = _price(rows, reading, audit)
    rows = _day_baskets(rows, audit) if by_day else _named_baskets(rows, audit)
    usable = dated or (in_order and rows["day"].is_not_null().any())
    return rows if usable else rows.drop("day", strict=False)


def _settle_roles(table: Table, reading: Reading) -> Table:
    """Give out the columns whose meaning depends on which others are there."""
    roles, rows = dict(table.columns), table.rows
    if "product" not in roles and "name" in roles:
        roles["product"], rows = roles.pop("name"), rows.rename({"name": "product"})
    if "product" not in roles:
        raise table.lacks("product column", "give --column product=NAME")
    if "price" in roles and "total" in roles:
        total_is_meant = "total" in reading.columns and "price" not in reading.columns
        del roles["price" if total_is_meant else "total"]
    if amount := roles.pop("amount", None):
        role = "quantity" if "price" in roles or "total" in roles else "total"
        if role not in roles and role not in reading.columns:
            roles[role], rows = amount, rows.with_columns(pl.col("amount").alias(role))
    if rows.is_empty():
        raise BadInput(f"{table.source} has no rows below its header")
    return replace(table, columns=roles, rows=rows.select("row", *roles))


def customer_ids(table: Table) -> pl.Series | pl.Expr:
    """Null for a guest."""
    if "customer" not in table.columns:
        return pl.lit(None, pl.String)
    ids = table.ids("customer")
    distinct = ids.unique()
    guests = distinct.filter(distinct.str.to_lowercase().is_in(_GUESTS))
    return ids.set(ids.is_in(guests.implode()), None) if len(guests) else ids


def _price(rows: pl.DataFrame, reading: Reading, audit: Audit) -> pl.DataFrame:
    quantity, price, roles = pl.col("quantity"), pl.col("price"), audit.columns
    rows = rows.with_columns(price=pl.coalesce("price", "total"))
    rows = audit.leave_out(rows, (quantity < 0) | (price < 0), "returns and refunds")
    rows = audit.leave_out(rows, quantity == 0, "lines with a zero quantity")
    rows = audit.leave_out(rows, price == 0, "lines with a zero price")
    vague = plain(roles.get("price", "")) in columns.EITHER_PRICE.split()
    if vague and "price" not in reading.columns and _grows_with_quantity(rows):
        roles["total"] = roles.pop("price")
    if "total" in roles and "quantity" in roles:
        rows = rows.with_columns(price / quantity)
    if "price" in roles or "total" in roles:
        audit.count("lines with no price: kept as purchases", rows["price"].null_count())
    return rows


def _grows_with_quantity(rows: pl.DataFrame) -> bool:
    """Whether a "price" is the line's total: then within a product it rises with the quantity.

    The slope of log price on log quantity is near 1 for totals, and 0 or less for unit prices.
    """
    logs = rows.head(200_000).select("product", pl.col("quantity", "price").log()).drop_nulls()
    centred = logs.select(pl.exclude("product") - pl.exclude("product").mean().over("product"))
    quantity, price = centred["quantity"], centred["price"]
    return float((quantity * (price - quantity / 2)).sum()) > 1e-9


def _day_baskets(rows: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    guest = pl.col("customer").is_null()
    audit.count("guest lines: each kept as a basket of its own", rows["customer"].null_count())
    alone = -pl.int_range(1, pl.len() + 1)
    return rows.with_columns(basket=pl.when(guest).then(alone).otherwise("day"))


def _named_baskets(rows: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    # Some shops' exports fill in an order's details on its first line only.
    for name in ("customer", "segment", "day"):
        if name in rows.columns and 0 < rows[name].null_count() < len(rows):
            detail = pl.col(name)
            rows = rows.with_columns(detail.fill_null(detail.min().over("basket")))
    if "customer" in audit.columns:
        audit.count("guest lines: kept, with no personal model", rows["customer"].null_count())
    return rows
