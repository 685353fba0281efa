"""What shops' product exports hold besides products: parents, images, sale prices and locations."""

import re
from dataclasses import replace
from datetime import date

import polars as pl

from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.products.list_tables import stock_pattern
from assort_stream.offline.tables.dates import read_days
from assort_stream.offline.tables.headers import plain
from assort_stream.offline.tables.numbers import read_numbers, rough_number
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

DETAILS = {
    "type": "(product)?type|typ|tipo|gproducttype",
    "view": "storeviewcode",
    "handle": "(url)?handle",
    "variant": "pricepointname|variationname|varianttitle|variantname|lineitemvariant",
    "location": "location|warehouse|sourcecode",
    **{f"option {number}": f"option{number}value" for number in (1, 2, 3)},
}
VALUE_DETAILS = {
    "price": {
        "sale": "g?saleprice|specialprice|angebotspreis|tarifpromo|preciorebajado",
        "starts": "datesalepricestarts|specialpricefromdate|datum.*angebotspreisbeginnt"
        "|datededebutdepromo|diaenqueempiezaelpreciorebajado",
        "ends": "datesalepriceends|specialpricetodate|datum.*angebotspreisendet|datedefindepromo"
        "|diaenqueterminaelpreciorebajado",
        "period": "g?salepriceeffectivedate",
    },
    "stock": {
        "stock": stock_pattern(),
        "tracker": "(variant)?inventorytracker",
        "policy": "variantinventorypolicy|continuesellingwhenoutofstock",
    },
}
# Names that only a platform writes: Shopify, WooCommerce, Magento, Square, Etsy and Amazon.
_EXPORTED = re.compile(
    "(url)?handle|isfeatured|visibilityincatalog|attributesetcode|token|variation1type|listingid"
)
_PARENT = r"(?i)^(variable(-subscription)?|configurable|grouped)(,|$)"
_FEED_STOCK = {"preorder": "yes", "limitedavailability": "yes", "availablefororder": "yes"}
_FEED_STOCK |= {"discontinued": "no"}


def products_on_sale(table: Table, role: str, audit: Audit) -> Table:
    """Skip the rows that are no products. A list typed by hand has none, and loses none."""
    names, roles = {plain(name) for name in table.header}, table.columns
    if "handle" in roles and "name" in roles:
        table = _with_variant_names(table)
    if "stock" in roles:
        table = _with_all_stock(table, audit)
    rows, value = table.rows, pl.col(role)
    if "type" in roles:
        is_parent = pl.col("type").str.contains(_PARENT)
        rows = audit.leave_out(rows, is_parent, "parent rows, whose variants are the products")
    if "view" in roles:
        has_default = pl.col("view").is_null().any().over("product")
        rows = audit.leave_out(
            rows, pl.col("view").is_not_null() & has_default, "store views' rows"
        )
    if any(map(_EXPORTED.fullmatch, names)) or {"type", "regularprice"} <= names:
        value = pl.coalesce(value, "sale") if "sale" in roles else value
        unset = value.is_null() | (value.str.to_lowercase() == "variable")
        rows = audit.leave_out(rows, unset, f"rows with no {role} of their own")
        # The apostrophe is there to keep a spreadsheet from reading the id as a number.
        rows = rows.with_columns(pl.col("product").str.strip_prefix("'"))
    if "variation1type" in names and plain(roles["product"]) == "sku":
        # Etsy has all of a listing's SKUs in one cell.
        rows = rows.with_columns(pl.col("product").str.split(",")).explode("product")
        rows = rows.with_columns(pl.col("product").str.strip_chars().replace("", None))
    return replace(table, rows=rows)


def with_sale_prices(table: Table, reading: Reading, audit: Audit) -> Table:
    """A sale price holds where there is one, unless its dates say that it does not today."""
    if "sale" not in table.columns:
        return table
    sales = read_numbers(table.with_role("price", "sale"), ["price"], reading.decimal or "point")
    if "period" in table.columns:  # a feed's two moments, with a slash between them
        period = pl.col("period").str
        starts, ends = (period.extract(rf"{mark}\s*(\d{{4}}-\d\d-\d\d)") for mark in "^/")
        names = dict.fromkeys(("starts", "ends"), table.columns["period"])
        if len(odd := table.rows.filter(starts.is_null() & ends.is_null())["period"].drop_nulls()):
            raise table.fault("period", odd[0], "is not two dates, as in 2026-11-01/2026-11-30")
        table = replace(table.with_cells(starts=starts, ends=ends), columns=table.columns | names)
    on_sale, today = sales["price"] > 0, date.today().toordinal()
    for role, sign in ("starts", 1), ("ends", -1):
        if role in table.columns:
            # Magento writes its dates in the American order, and WooCommerce starts with the year.
            days = read_days(table.with_role("date", role), "mdy", in_order=True)
            on_sale &= ((today - days) * sign >= 0).fill_null(True)
    if count := on_sale.sum():
        regular = table.columns["price"]
        audit.notes.append(
            f"Took {table.columns['sale']!r} where a sale is on ({count:,} of {len(on_sale):,}), "
            f"else {regular!r}. To take one column only, give {table.flag}price=NAME."
        )
    return table.with_cells(price=pl.when(on_sale).then("sale").otherwise("price"))


def _with_variant_names(table: Table) -> Table:
    """Shopify gives the title once. Its orders call a variant "Mug - Large / Blue"."""
    table = table.with_cells(pl.col("name").forward_fill().over("handle"))
    if not (options := table.family("option")):
        return table
    variant = pl.concat_str(options, separator=" / ", ignore_nulls=True).replace("", None)
    return replace(
        table.with_cells(variant=variant), columns=table.columns | {"variant": "options"}
    )


def _with_all_stock(table: Table, audit: Audit) -> Table:
    """In stock is what any location has, and what the shop sells whatever its count."""
    reasons = {}
    words = {
        text: _FEED_STOCK.get(plain(text), text) for text in table.rows["stock"].unique() if text
    }
    table = table.with_cells(pl.col("stock").replace(words))
    for place in table.family("stock")[1:]:
        counted = [
            text
            for text in table.rows[place].drop_nulls().unique()
            if (rough_number(text) or 0) > 0
        ]
        reasons[place] = pl.col(place).is_in(counted)
        table = table.with_cells(stock=pl.coalesce("stock", place))
    if "policy" in table.columns:
        reasons["policy"] = pl.col("policy").str.to_lowercase().is_in(["continue", "true"])
    # Counts beside a tracker column that is wholly empty were typed in by hand, and are meant.
    is_counted = any((rough_number(text) or 0) > 0 for text in words)
    if "tracker" in table.columns and (table.rows["tracker"].count() or not is_counted):
        reasons["tracker"] = pl.col("tracker").is_null() & pl.col("stock").is_not_null()
    for role, holds in reasons.items():
        if count := table.rows.select(holds.sum()).item():
            audit.notes.append(f"{count:,} products are in stock by {table.columns[role]!r}.")
            table = table.with_cells(stock=pl.when(holds).then(pl.lit("yes")).otherwise("stock"))
    return table
