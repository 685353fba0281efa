"""Price lists and stock lists: one product a row, typed by hand or exported from a shop."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs import columns
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.roles import settle_product
from assort_stream.offline.logs.wanted import by_pattern, rivals
from assort_stream.offline.products import product_exports
from assort_stream.offline.tables.files import open_file
from assort_stream.offline.tables.flags import read_flags
from assort_stream.offline.tables.headers import NoHeader, Row, Wanted, listed, plain
from assort_stream.offline.tables.numbers import read_numbers
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table, read_grid, read_table

_PRODUCT = f"{columns.PRODUCT} id code title {columns.NAME} name"
_NAME = "productname itemname producttitle itemtitle title name"
_VALUES = {
    "price": f"newprice {columns.UNIT_PRICE} regularprice {columns.EITHER_PRICE} variantprice"
    " yourprice standardprice rate",
    "stock": "instock isinstock stock available availability stockstatus stocklevel stockquantity"
    " onhand quantityonhand inventory inventoryquantity variantinventoryqty quantityavailable"
    f" afnfulfillablequantity {columns.QUANTITY} bestand status",
}
_DETECT = Reading()


def read_price_list(
    path: Path, reading: Reading = _DETECT, audit: Audit | None = None, flag: str = Wanted.flag
) -> dict[str, float]:
    """Each product's price. `reading.columns` may name the `product` and the `price`."""
    table = _read_list(path, "price", reading, audit or Audit(), flag)
    prices = read_numbers(table, ["price"], reading.decimal)["price"]
    for text, price in zip(table.rows["price"], prices, strict=True):
        if price is None or price < 0:
            raise table.fault("price", text, "is not a price of 0 or more")
    return _by_product(table, prices.to_list())


def read_stock_list(
    path: Path, reading: Reading = _DETECT, audit: Audit | None = None
) -> dict[str, bool]:
    """Whether each product is in stock. `reading.columns` may name `product` and `stock`."""
    table = _read_list(path, "stock", reading, audit or Audit(), Wanted.flag)
    flags = pl.Series("flag", read_flags(table, "stock", reading))
    if "location" in table.columns:  # a row for each place that keeps the product
        flags = table.rows.with_columns(flags).select(pl.col("flag").any().over("product"))["flag"]
    return _by_product(table, flags.to_list())


def _read_list(path: Path, role: str, reading: Reading, audit: Audit, flag: str) -> Table:
    table = _find_columns(path, role, reading, audit, flag)
    if table.rows.is_empty():
        raise BadInput(f"{path.name} has no rows below its header")
    audit.lines = len(table.rows)
    table = settle_product(product_exports.products_on_sale(table, role, audit), audit)
    if role == "price":
        table = product_exports.with_sale_prices(table, reading, audit)
    audit.columns = {each: table.columns[each] for each in ("product", role)}
    if table.rows.is_empty():
        raise table.lacks(f"product with a {role}", f"give {flag}{role}=NAME")
    for needed in ("product", role):
        if len(gaps := table.rows.filter(pl.col(needed).is_null())):
            raise BadInput(
                f"{path.name}, row {gaps['row'][0]}: no {needed} in {table.columns[needed]!r}: "
                f"fill it in, delete the row, or give {flag}{needed}=NAME, "
                f"from {listed(table.header)}"
            )
    if plain(last := table.rows["product"][-1]) in ("total", "totals", "grandtotal", "sum"):
        raise table.fault("product", last, "looks like a row of totals: delete it")
    return table


def _find_columns(path: Path, role: str, reading: Reading, audit: Audit, flag: str) -> Table:
    usual = {"product": _PRODUCT, role: _VALUES[role]}
    if strange := reading.columns.keys() - usual.keys():
        raise BadInput(f"--column has no role {min(strange)!r}: choose from product, {role}")
    further = partial(_further, role, reading.columns)
    # Magento's stock sources can be marked out of stock while they have a quantity.
    magento = {"sourcecode": ("stock", "status")}
    wanted = Wanted(
        usual,
        reading.columns,
        bare=("product", role),
        first_beside=magento,
        further=further,
        flag=flag,
    )
    file = open_file(path, reading)
    audit.guessed_encoding = file.guessed_encoding
    try:
        table = read_grid(file).table(wanted) if wanted.by_position else read_table(file, wanted)
    except NoHeader as header:
        raise BadInput(
            f"{path.name} has no product column among {header}: "
            f"give {flag}product=NAME and {flag}{role}=NAME. "
            "If it has no header, count its columns: #1, #2 and so on"
        ) from None
    for needed in usual:
        if needed not in table.columns:
            raise table.lacks(f"{needed} column", f"give {flag}{needed}=NAME")
    return table


def _further(
    role: str, given: Mapping[str, str], header: Row, found: Mapping[str, int], _: Sequence[Row]
) -> dict[str, int]:
    free = {at: plain(name) for at, name in enumerate(header) if at not in found.values()}
    further = by_pattern(product_exports.DETAILS, free)
    if "product" not in given:
        further |= rivals("product", columns.PRODUCT, free)
        if names := rivals("name", _NAME, free):
            further["name"] = next(iter(names.values()))
    if role not in given:
        further |= product_exports.value_columns(role, free, has_one=role in found)
    return further


def _by_product(table: Table, values: list[Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for product, value in zip(table.ids("product"), values, strict=True):
        if found.setdefault(product, value) != value:
            raise table.fault("product", product, "is listed again with another value: keep one")
    return found
