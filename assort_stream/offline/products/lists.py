"""Price lists and stock lists: one product a row, typed by hand or exported from a shop."""

from pathlib import Path
from typing import Any

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.products import product_exports
from assort_stream.offline.products.list_tables import read_list_table, settle_product
from assort_stream.offline.tables.flags import read_flags
from assort_stream.offline.tables.headers import Wanted, listed, plain
from assort_stream.offline.tables.numbers import read_numbers
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

_DETECT = Reading()


def read_price_list(
    path: Path, reading: Reading = _DETECT, audit: Audit | None = None, flag: str = Wanted.flag
) -> dict[str, float]:
    """Each product's price. `reading.columns` may name the `product` and the `price`."""
    audit = audit or Audit()
    table = _read_list(path, "price", reading, audit, flag)
    return _by_product(table, read_prices(table, reading).to_list(), audit)


def read_prices(table: Table, reading: Reading) -> pl.Series:
    prices = read_numbers(table, ["price"], reading.decimal)["price"]
    for text, price in zip(table.rows["price"], prices, strict=True):
        if price is None or price < 0:
            raise table.fault("price", text, "is not a price of 0 or more")
    return prices


def read_stock_list(
    path: Path, reading: Reading = _DETECT, audit: Audit | None = None
) -> dict[str, bool]:
    """Whether each product is in stock. `reading.columns` may name `product` and `stock`."""
    audit = audit or Audit()
    table = _read_list(path, "stock", reading, audit, Wanted.flag)
    flags = pl.Series("flag", read_flags(table, "stock", reading))
    if "location" in table.columns:  # a row for each place that keeps the product
        flags = table.rows.with_columns(flags).select(pl.col("flag").any().over("product"))["flag"]
    return _by_product(table, flags.to_list(), audit)


def _read_list(path: Path, role: str, reading: Reading, audit: Audit, flag: str) -> Table:
    details = product_exports.DETAILS
    if role not in reading.columns:
        details = details | product_exports.VALUE_DETAILS[role]
    return product_rows(
        read_list_table(path, role, details, reading, audit, flag), role, reading, audit
    )


def product_rows(table: Table, role: str, reading: Reading, audit: Audit) -> Table:
    """The rows that are products, each with its id and with today's value for the role."""
    flag = table.flag
    table = settle_product(product_exports.products_on_sale(table, role, audit), audit)
    if role == "price":
        table = product_exports.with_sale_prices(table, reading, audit)
    audit.columns = {each: table.columns[each] for each in ("product", role)}
    if table.rows.is_empty():
        raise table.lacks(f"product with a {role}", f"give {flag}{role}=NAME")
    for needed in ("product", role):
        if len(gaps := table.rows.filter(pl.col(needed).is_null())):
            raise BadInput(
                f"{table.source}, row {gaps['row'][0]}: no {needed} in {table.columns[needed]!r}: "
                f"fill it in, delete the row, or give {flag}{needed}=NAME, "
                f"from {listed(table.header)}"
            )
    if plain(last := table.rows["product"][-1]) in ("total", "totals", "grandtotal", "sum"):
        raise table.fault("product", last, "looks like a row of totals: delete it")
    return table


def _by_product(table: Table, values: list[Any], audit: Audit) -> dict[str, Any]:
    """A product that is listed with two values gets neither. Many such are a wrong column."""
    found: dict[str, Any] = {}
    pairs = zip(table.ids("product"), values, strict=True)
    twice = dict.fromkeys(item for item, value in pairs if found.setdefault(item, value) != value)
    if len(twice) > len(found) / 2:
        first = next(iter(twice))
        raise table.fault("product", first, "is listed again with another value: keep one")
    if twice:
        audit.notes.append(f"Listed with two values, and so left as it was: {named([*twice])}.")
    return {product: value for product, value in found.items() if product not in twice}
