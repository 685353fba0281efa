"""Price lists and stock lists: one product a row, read as tolerantly as a log."""

from pathlib import Path
from typing import Any

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs import columns
from assort_stream.offline.tables.files import open_file
from assort_stream.offline.tables.headers import NoHeader, Wanted, plain
from assort_stream.offline.tables.numbers import read_numbers
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table, read_table

_PRODUCT = f"{columns.PRODUCT} id code {columns.NAME} name"
_VALUES = {
    "price": f"newprice {columns.UNIT_PRICE} {columns.EITHER_PRICE} variantprice",
    "stock": "instock stock available availability stockstatus stocklevel stockquantity onhand"
    f" quantityonhand inventory inventoryquantity {columns.QUANTITY} bestand status",
}
YES = frozenset(["yes", "y", "true", "t", "in", "instock", "available", "ja", "oui", "si", "wahr"])
NO = frozenset(
    [
        "no",
        "n",
        "false",
        "f",
        "out",
        "outofstock",
        "soldout",
        "unavailable",
        "nein",
        "non",
        "falsch",
    ]
)
_DETECT = Reading()


def read_price_list(path: Path, reading: Reading = _DETECT) -> dict[str, float]:
    """Each product's price. `reading.columns` may name the `product` and the `price`."""
    table = _read_list(path, "price", reading)
    prices = read_numbers(table, ["price"], reading.decimal)["price"]
    for text, price in zip(table.rows["price"], prices, strict=True):
        if price is None or price < 0:
            raise table.fault("price", text, "is not a price of 0 or more")
    return _by_product(table, prices.to_list())


def read_stock_list(path: Path, reading: Reading = _DETECT) -> dict[str, bool]:
    """Whether each product is in stock. `reading.columns` may name `product` and `stock`."""
    table = _read_list(path, "stock", reading)
    return _by_product(table, read_flags(table, "stock", reading))


def read_flags(table: Table, role: str, reading: Reading) -> list[bool]:
    """A column of yes and no in words, or of quantities. An empty cell is a no."""
    texts = table.rows[role].unique().drop_nulls()
    flags = {text: plain(text) in YES for text in texts if plain(text) in YES | NO}
    counted = table.where(~pl.col(role).is_in(list(flags)))
    # Only the sign matters, so 1,200 needs no decimal mark to be settled.
    quantities = read_numbers(counted, [role], reading.decimal or "point")[role]
    for text, quantity in zip(counted.rows[role], quantities, strict=True):
        if quantity is None:
            raise table.fault(role, text, "is neither yes, no nor a quantity")
        flags[text] = quantity > 0
    return [flags.get(text, False) for text in table.rows[role]]


def _read_list(path: Path, role: str, reading: Reading) -> Table:
    usual = {"product": _PRODUCT, role: _VALUES[role]}
    if strange := reading.columns.keys() - usual.keys():
        raise BadInput(f"--column has no role {min(strange)!r}: choose from product, {role}")
    remedy = f"head its columns 'product' and {role!r}"
    try:
        wanted = Wanted(usual, reading.columns, bare=("product", role))
        table = read_table(open_file(path, reading.encoding), wanted)
    except NoHeader as header:
        raise BadInput(f"{path.name} has no product column among {header}: {remedy}") from None
    for needed in usual:
        if needed not in table.columns:
            raise table.lacks(f"{needed} column", remedy)
    if table.rows.is_empty():
        raise BadInput(f"{path.name} has no rows below its header")
    if len(gaps := table.rows.filter(pl.any_horizontal(pl.all().is_null()))):
        missing = role if gaps["product"][0] else "product"
        raise BadInput(f"{path.name}, row {gaps['row'][0]}: no {missing}: fill it in or delete it")
    if plain(last := table.rows["product"][-1]) in ("total", "totals", "grandtotal", "sum"):
        raise table.fault("product", last, "looks like a row of totals: delete it")
    return table


def _by_product(table: Table, values: list[Any]) -> dict[str, Any]:
    listed: dict[str, Any] = {}
    for product, value in zip(table.ids("product"), values, strict=True):
        if listed.setdefault(product, value) != value:
            raise table.fault("product", product, "is listed again with another value: keep one")
    return listed
