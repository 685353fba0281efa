"""A list of products as a table: which column is which, and each row's product."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.products.feeds import is_xml, read_feed
from assort_stream.offline.tables.files import open_file
from assort_stream.offline.tables.headers import NoHeader, Row, Wanted, plain
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table, read_grid, read_table

# Each role's usual names, best first.
_CODES = " ".join(
    stem + ending
    for stem in ("sku", "product", "item", "stock", "article", "prod", "variant")
    for ending in ("id", "no", "nr", "number", "num", "code", "key", "ref")
)
_BARCODES = "upc ean gtin barcode"
_IDS = (
    f"sku sellersku variantsku {_CODES} lineitemsku productsku itemsku ugs {_BARCODES} asin"
    " artikelnummer artikelnr product item article artikel produit producto merchantsku"
)
_NAMES = "productname itemname producttitle itemtitle title gtitle name nom nombre"
_PRODUCT = (
    f"{_IDS} id gid code title {_NAMES} lineitemname productdescription itemdescription description"
    " bezeichnung menuitem orderitemname artikelname"
)
_VALUES = {
    "price": "newprice unitprice priceperunit priceeach itemprice lineitemprice productprice"
    " unitpriceusd listprice retailprice einzelpreis stuckpreis prixunitaire preciounitario"
    " regularprice regularerpreis tarifregulier precionormal price gprice salesprice saleprice"
    " sellingprice netprice preis prix precio variantprice yourprice standardprice rate",
    "stock": "instock isinstock vorratig enstock stock available availability gavailability"
    " stockstatus stocklevel stockquantity onhand quantityonhand inventory inventoryquantity"
    " variantinventoryqty quantityavailable afnfulfillablequantity quantity qty itemquantity"
    " productquantity units menge anzahl quantite cantidad itemqty productqty pcs pieces bestand"
    " status",
}
_BEST_BESIDE = {
    # Magento's stock sources can be marked out of stock while they have a quantity.
    "sourcecode": ("stock", "status"),
    # A product feed knows a product by its id, and its barcode is only a detail.
    **dict.fromkeys(
        ("imagelink", "link", "itemgroupid", "salepriceeffectivedate"), ("product", "id")
    ),
    "gid": ("product", "gid"),
}
_BLANKS = ["-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"]
_NO_VARIANT = ("regular", "default", "default title")

Patterns = Mapping[str, str]  # for each further role, a pattern of its column's plain name


def read_list_table(
    path: Path, role: str, details: Patterns, reading: Reading, audit: Audit, flag: str
) -> Table:
    """The list's `product` and its `role`, a price or a stock, with what it has of the details."""
    usual, given = {"product": _PRODUCT, role: _VALUES[role]}, reading.columns
    if strange := given.keys() - usual.keys():
        raise BadInput(f"--column has no role {min(strange)!r}: choose from product, {role}")

    def further(header: Row, found: Mapping[str, int], _: Sequence[Row]) -> dict[str, int]:
        return _further(header, found, details, has_product="product" in given)

    wanted = Wanted(
        usual, given, bare=("product", role), first_beside=_BEST_BESIDE, further=further, flag=flag
    )
    file = open_file(path, reading)
    audit.guessed_encoding = file.guessed_encoding
    try:
        if is_xml(file):
            table = read_feed(file).table(wanted)
        else:
            table = (
                read_grid(file).table(wanted) if wanted.by_position else read_table(file, wanted)
            )
    except NoHeader as header:
        raise BadInput(
            f"{path.name} has no product column among {header}: "
            f"give {flag}product=NAME and {flag}{role}=NAME. "
            "If it has no header, count its columns: #1, #2 and so on"
        ) from None
    for needed in usual:
        if needed not in table.columns:
            raise table.lacks(f"{needed} column", f"give {flag}{needed}=NAME")
    if table.rows.is_empty():
        raise BadInput(f"{path.name} has no rows below its header")
    audit.lines = len(table.rows)
    return table


def stock_pattern() -> str:
    """The names of a stock column. In a catalogue, "Status" says something else."""
    return "|".join(name for name in _VALUES["stock"].split() if name != "status")


def settle_product(table: Table, audit: Audit) -> Table:
    """The best id that each row has. A row with none is known by its name, as in a log."""
    ids = table.family("product")
    if "name" in table.columns:
        table = table.with_cells(name=_full_name(table))
    sources = [*ids, *(["name"] if "name" in table.columns else [])]
    if len(sources) > 1:
        cell = pl.col(ids)
        table = table.with_cells(pl.when(~cell.str.to_lowercase().is_in(_BLANKS)).then(cell))
    best, *others = [role for role in sources if table.rows[role].count()] or sources
    columns = table.columns | {"product": table.columns[best]}
    if best != "product":
        empty = table.columns["product"]
        audit.notes.append(f"{empty!r} is empty, so {columns['product']!r} is the product.")
    product = table.rows[best]
    for other in others:
        if gaps := (product.is_null() & table.rows[other].is_not_null()).sum():
            product = product.fill_null(table.rows[other])
            audit.notes.append(
                f"{gaps:,} rows have no {columns['product']!r}, so their product is told by "
                f"{columns[other]!r}."
            )
    return replace(table.with_cells(product=product), columns=columns).without(*ids[1:])


def _full_name(table: Table) -> pl.Expr:
    name, variant = pl.col("name"), pl.col("variant")
    if "variant" not in table.columns:
        return name
    telling = ~variant.str.to_lowercase().is_in(_NO_VARIANT)
    return pl.when(telling).then(name + " - " + variant).otherwise(name)


def _further(
    header: Row, found: Mapping[str, int], details: Patterns, *, has_product: bool
) -> dict[str, int]:
    names = dict(enumerate(map(plain, header)))
    free = {at: name for at, name in names.items() if at not in found.values()}
    further: dict[str, int] = {}
    for role, pattern in {**details, "name": "|".join(_NAMES.split())}.items():
        # Each alternative in turn, since the best name comes first. A name may be the id too.
        places = names if role == "name" else free
        ranked = (
            at for each in pattern.split("|") for at in places if re.fullmatch(each, places[at])
        )
        if role not in found and (best := next(ranked, None)) is not None:
            further[role] = best
    if "stock" in details and "stock" not in {*found, *further}:
        # Square has a column for each location.
        places = {at: name for at, name in free.items() if name.startswith("currentquantity")}
        further |= {f"stock {at}" if number else "stock": at for number, at in enumerate(places)}
    if not has_product:
        # Shopify's orders name a variant that has no SKU, and never give its barcode.
        ids = [name for name in _IDS.split() if "handle" not in further or name not in _BARCODES]
        further |= {f"product {at}": at for name in ids for at in free if free[at] == name}
    return further
