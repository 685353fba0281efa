"""A catalogue: a shop's product export or feed, read into each item's fields."""

import re
from pathlib import Path

import polars as pl

from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.products import catalog_rows, product_exports
from assort_stream.offline.products.items import FIELDS
from assort_stream.offline.products.list_tables import read_list_table
from assort_stream.offline.products.lists import product_rows, read_prices
from assort_stream.offline.tables.flags import read_flags
from assort_stream.offline.tables.headers import Wanted, plain
from assort_stream.offline.tables.numbers import read_numbers, rough_numbers
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

# What else a log may know an item by. `title` is its name without its options.
ALIASES = ("row_id", "variant_id", "mpn", "barcode", "title")

_PLATFORMS = {
    "a Shopify product export": "(url)?handle",
    "a WooCommerce product export": "visibilityincatalog|regularprice|regularerpreis|tarifregulier",
    "a Google Merchant feed": "g?imagelink|g?itemgroupid",
}


def read_catalog(
    path: Path, reading: Reading, audit: Audit, flag: str = Wanted.flag, shop_url: str | None = None
) -> pl.DataFrame:
    """A row for each item listed, with the columns of FIELDS and ALIASES. Ids may repeat."""
    details = (
        product_exports.DETAILS | product_exports.VALUE_DETAILS["stock"] | catalog_rows.DETAILS
    )
    if "price" not in reading.columns:
        details |= product_exports.VALUE_DETAILS["price"]
    table = read_list_table(path, "price", details, reading, audit, flag)
    names = [plain(name) for name in table.header]
    kinds = (kind for kind, mark in _PLATFORMS.items() if any(re.fullmatch(mark, n) for n in names))
    audit.notes.append(f"Read it as {next(kinds, 'a list of products')}.")
    table = catalog_rows.with_parents(table)
    table = product_rows(_without_gaps(table, audit), "price", reading, audit)
    rows = table.rows.with_columns(
        table.ids("product"),
        price=read_prices(table, reading),
        cost=_costs(table, reading, audit),
        in_stock=_in_stock(table, reading),
    )
    rows = audit.leave_out(rows, pl.col("price") == 0, "products with a zero price")
    if "gift card" in table.columns:
        rows = audit.leave_out(rows, pl.col("gift card").str.to_lowercase() == "true", "gift cards")
    described = [catalog_rows.fields_of(row, shop_url) for row in rows.iter_rows(named=True)]
    return pl.DataFrame(described, FIELDS | dict.fromkeys(ALIASES, pl.String))


def _without_gaps(table: Table, audit: Audit) -> Table:
    """Every export has rows with no price, such as parents and further images."""
    prices = [role for role in ("price", "sale") if role in table.columns]
    if table.rows.select(pl.coalesce(prices).count()).item() == 0:
        raise table.lacks("product with a price", f"give {table.flag}price=NAME")
    if "handle" in table.columns:  # the first row of a product also names it
        return table
    unpriced = pl.coalesce(prices).is_null()
    kept = table.where(~unpriced)
    audit.count("rows with no price of their own: left out", len(table.rows) - len(kept.rows))
    return kept


def _costs(table: Table, reading: Reading, audit: Audit) -> pl.Series:
    """A product can be sold without its cost, so one that cannot be read is only counted."""
    if "cost" not in table.columns:
        return pl.repeat(None, len(table.rows), dtype=pl.Float64, eager=True)
    cells = table.rows["cost"]
    is_odd = cells.is_not_null() & rough_numbers(cells).is_null()
    audit.count("costs that are no number: not used", int(is_odd.sum()))
    table = table.with_cells(cells.set(is_odd, None))
    return read_numbers(table, ["cost"], reading.decimal)["cost"]


def _in_stock(table: Table, reading: Reading) -> pl.Series:
    """A product whose stock is not stated is not counted, and so never runs out."""
    if "stock" not in table.columns:
        return pl.repeat(True, len(table.rows), eager=True)
    return pl.Series(read_flags(table, "stock", reading)) | table.rows["stock"].is_null()
