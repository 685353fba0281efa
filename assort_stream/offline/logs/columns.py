"""The usual names of the columns, best first."""

import polars as pl

from assort_stream.offline.tables.table import Table


def _with_id(stems: str) -> str:
    endings = ("id", "no", "nr", "number", "num", "code", "key", "ref")
    return " ".join(stem + ending for stem in stems.split() for ending in endings)


PRODUCT = (
    f"sku sellersku {_with_id('sku product item stock article prod variant')} lineitemsku"
    " variantsku productsku itemsku upc ean gtin barcode asin artikelnummer artikelnr product"
    " item article artikel produit producto merchantsku"
)
NAME = (
    "productname itemname lineitemname producttitle productdescription itemdescription"
    " description title bezeichnung itemtitle menuitem orderitemname artikelname"
)
CUSTOMER = (
    f"{_with_id('customer cust client user member household shopper buyer')} customer client user"
    " member household shopper kundennummer kundennr kunde cliente customeremail email"
    " customername billingemail buyeremail buyeruserid buyerusername buyer visitorid"
    " userpseudoid"
)
UNIT_PRICE = (
    "unitprice priceperunit priceeach itemprice lineitemprice productprice unitpriceusd listprice"
    " retailprice einzelpreis stuckpreis prixunitaire preciounitario"
)
EITHER_PRICE = "price salesprice saleprice sellingprice netprice preis prix precio"
QUANTITY = (
    "quantity qty lineitemquantity itemquantity productquantity quantityordered orderquantity"
    " quantitysold qtyordered units unitssold menge anzahl quantite cantidad"
    " quantitypurchased quantityshipped itemqty productqty pcs pieces"
    " netquantity netitemssold orderedquantity transactionqty"
)
# Often a unit price, but at times the shop's cost or a tax rate, so other money comes first.
RATE = "itemcost rate unitrate soldfor regularprice baseprice"
VARIANT = "pricepointname variationname varianttitle variantname lineitemvariant"
SEGMENT = "segment customersegment"
LOG = {
    "basket": f"{_with_id('order basket invoice receipt transaction bill cart ticket')}"
    " order basket invoice receipt transaction cart ordername bestellnummer rechnungsnummer"
    " amazonorderid incrementid orderincrementid checkid checknumber saleid salesordernumber"
    " bon bonnr bonnummer belegnr belegnummer pedido commande",
    "customer": CUSTOMER,
    "product": PRODUCT,
    "name": NAME,
    "quantity": QUANTITY,
    "price": f"{UNIT_PRICE} {EITHER_PRICE}",
    "total": "linetotal lineamount linevalue lineprice itemtotal extendedprice totalprice"
    " salesvalue salesamount netsales sales revenue rowtotal orderlinetotal itemsubtotal"
    " productsales lineitemtotal productnetrevenue itemrevenue totalamount subtotal total"
    " gesamtpreis umsatz grosssales grossamount grossamt netamount totalsales spend",
    "amount": "amount betrag montant importe",  # a quantity in some logs, and money in others
    "date": "date orderdate invoicedate transactiondate transactiondt purchasedate salesdate"
    " saledate createdat orderedat ordertime datetime timestamp transactiontime eventtime"
    " orderpurchasetimestamp day datum bestelldatum fecha",
    "category": "category productcategory itemcategory categoryname categoryid categorycode"
    " productsubclass subclass subcategory producttype productgroup aisle aisleid department"
    " departmentid kategorie warengruppe categorie categoria",
    "segment": SEGMENT,
}
ROW_IDS = {"", "id", "tid", "index", "unnamed0", *LOG["basket"].split(), *CUSTOMER.split()}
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


def segment_names(table: Table) -> pl.Expr:
    """Each row's segment: its segment cells joined by "/", or null if all of them are empty."""
    parts = [pl.col(role) for role in table.columns if role.startswith("segment")]
    if not parts:
        return pl.lit(None, pl.String)
    joined = pl.concat_str([part.fill_null("") for part in parts], separator="/")
    return pl.when(pl.any_horizontal(part.is_not_null() for part in parts)).then(joined)
