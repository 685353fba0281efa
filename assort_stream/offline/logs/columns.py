"""The usual names of the columns, best first, and the table that they pick out of a file."""

from collections.abc import Mapping, Sequence

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.tables.headers import Wanted, plain
from assort_stream.offline.tables.table import Table


def _with_id(stems: str) -> str:
    endings = ("id", "no", "nr", "number", "num", "code", "key", "ref")
    return " ".join(stem + ending for stem in stems.split() for ending in endings)


PRODUCT = (
    f"sku {_with_id('sku product item stock article prod variant')} lineitemsku variantsku"
    " productsku itemsku upc ean gtin barcode asin artikelnummer artikelnr product item article"
    " artikel produit producto"
)
NAME = (
    "productname itemname lineitemname producttitle productdescription itemdescription"
    " description title bezeichnung"
)
CUSTOMER = (
    f"{_with_id('customer cust client user member household shopper buyer')} customer client user"
    " member household shopper kundennummer kundennr kunde cliente customeremail email"
    " customername"
)
UNIT_PRICE = (
    "unitprice priceperunit priceeach itemprice lineitemprice productprice unitpriceusd listprice"
    " retailprice einzelpreis stuckpreis prixunitaire preciounitario"
)
EITHER_PRICE = "price salesprice saleprice sellingprice netprice preis prix precio"
QUANTITY = (
    "quantity qty lineitemquantity itemquantity productquantity quantityordered orderquantity"
    " quantitysold qtyordered units unitssold menge anzahl quantite cantidad"
)
SEGMENT = "segment customersegment"
LOG = {
    "basket": f"name {_with_id('order basket invoice receipt transaction bill cart ticket')}"
    " order basket invoice receipt transaction cart ordername bestellnummer rechnungsnummer",
    "customer": CUSTOMER,
    "product": PRODUCT,
    "name": NAME,
    "quantity": QUANTITY,
    "price": f"{UNIT_PRICE} {EITHER_PRICE}",
    "total": "linetotal lineamount linevalue lineprice itemtotal extendedprice totalprice"
    " salesvalue salesamount netsales sales revenue totalamount subtotal total gesamtpreis umsatz",
    "amount": "amount betrag montant importe",  # a quantity in some logs, and money in others
    "date": "date orderdate invoicedate transactiondate transactiondt purchasedate salesdate"
    " saledate createdat orderedat ordertime datetime timestamp transactiontime eventtime"
    " orderpurchasetimestamp day datum bestelldatum fecha",
    "category": "category productcategory itemcategory categoryname categoryid categorycode"
    " productsubclass subclass subcategory producttype productgroup aisle aisleid department"
    " departmentid kategorie warengruppe categorie categoria",
    "segment": SEGMENT,
}
IMPRESSIONS = {
    "impression": f"{_with_id('impression view search request session')} impression session",
    "shown": "shown shownitems itemsshown shownproducts offered offerset assortment displayed"
    " choiceset items products",
    "bought": "bought purchased chosen choice boughtitem itembought purchaseditem chosenitem"
    " purchase selected",
    "product": PRODUCT,
    "customer": CUSTOMER,
    "segment": SEGMENT,
}
_ROLES = [role for role in {**LOG, **IMPRESSIONS} if role not in ("amount", "segment")]


def in_log(given: Mapping[str, str], segments: Sequence[str]) -> Wanted:
    for role in given:
        if role not in _ROLES:
            raise BadInput(f"--column has no role {role!r}: choose from {', '.join(_ROLES)}")
    chosen = {role: name for role, name in given.items() if role in LOG}
    shopify = {"name": "lineitemquantity"}  # whose exports call the order's number "Name"
    return Wanted(LOG, chosen | _segment_roles(segments), least=2, only_beside=shopify)


def in_impressions(given: Mapping[str, str], segments: Sequence[str]) -> Wanted:
    """What the user named in the log is looked for here too, but need not be there."""
    usual = {role: f"{plain(given.get(role, ''))} {names}" for role, names in IMPRESSIONS.items()}
    usual |= {role: plain(name) for role, name in _segment_roles(segments).items()}
    return Wanted(usual, {role: name for role, name in given.items() if role not in LOG})


def _segment_roles(segments: Sequence[str]) -> dict[str, str]:
    named = {f"segment {number}": name for number, name in enumerate(segments, 1)}
    return {"segment": "", **named} if named else {}


def segment_names(table: Table) -> pl.Expr:
    """Each row's segment: its segment cells joined by "/", or null if all of them are empty."""
    parts = [pl.col(role) for role in table.columns if role.startswith("segment")]
    if not parts:
        return pl.lit(None, pl.String)
    joined = pl.concat_str([part.fill_null("") for part in parts], separator="/")
    return pl.when(pl.any_horizontal(part.is_not_null() for part in parts)).then(joined)
