"""Postage, fees, tips and adjustments are on order lines, but they are no products."""

import re
from collections.abc import Sequence

import polars as pl

from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.tables.headers import words
from assort_stream.offline.tables.reading import Reading

_CHARGES = (
    "postage shipping delivery carriage freight handling fees? charges? surcharges? tips? "
    "gratuity gratuities adjust adjustments? discounts? coupon tax taxes vat gst rounding refund "
    "versand versandkosten gebuhr gebuhren trinkgeld rabatt livraison frais pourboire remise "
    "envio propina descuento spedizione verzendkosten frete"
)
_QUALIFIERS = (
    "and of for de di the packing packaging service standard express expedited priority economy "
    "next same day days overnight ground air flat rate free local domestic international "
    "worldwide uk us usa eu europe home extra additional cost costs amount total order sales "
    "bank card credit payment processing transaction cash cod manual price bad debt staff driver "
    "customer auto automatic insurance protection upgrade tracked signed first second 1st 2nd "
    "class royal mail ups usps dhl dpd fedex code promo loyalty fuel small minimum port gastos only"
)
_CHARGE = re.compile(_CHARGES.replace(" ", "|"))
_QUALIFIER = re.compile(_QUALIFIERS.replace(" ", "|"))
_PHRASE = re.compile(
    r"(?!no )(\w+ ){1,3}(fees?|surcharges?|gratuity)|(shipping|delivery|postage) (to|via) .*|"
    r"p p|s h|custom amount|(route )?package protection|(bottle|container) deposit|pfand"
)
# These also name real products, as a manual or a portrait commission, so they need an odd code too.
_DOUBTFUL = re.compile(
    r"manual|samples?|misc(ellaneous)?|post|ship|"
    r"(\w+ ){0,2}(postage|shipping|delivery|carriage|charges?|commission|adjustment|discount)"
)
_HINT = (  # a quick first sieve, so that only a few of a catalogue's names are judged
    rf"(?i){_CHARGE.pattern}|[ps] ?[&+] ?[ph]|amount|protection|deposit|pfand|manual|sample|misc|"
    "post|ship|commission|gebühr|envío"
)
_MEASURES = re.compile(r"[\d.,]+ ?%|[$£€] ?[\d.,]+|\d+(-\d+)? (?=(business |working )?days?)\w*")


def is_fee(name: str, *, odd_code: bool = False) -> bool:
    """A fee's name says nothing else: "Express shipping" is one, and "Shipping box" is not."""
    parts = words(_MEASURES.sub(" ", name))
    others = [word for word in parts if not _CHARGE.fullmatch(word)]
    if len(others) < len(parts) and all(map(_QUALIFIER.fullmatch, others)):
        return True
    text = " ".join(parts)
    return bool(_PHRASE.fullmatch(text) or (odd_code and _DOUBTFUL.fullmatch(text)))


def keep_products(rows: pl.DataFrame, reading: Reading, audit: Audit) -> pl.DataFrame:
    """The lines without the fees and what --leave-out names, unless --keep names it."""
    products = _commonest_names(rows)
    kept = _chosen(products, reading.keep, "--keep", audit)
    unwanted = _chosen(products, reading.leave_out, "--leave-out", audit) - kept
    coded = products["product"].str.contains(r"\d").sum() > len(products) / 2
    fees = {
        product: name
        for product, name in products.filter(pl.col("name").str.contains(_HINT))
        .sort("product")
        .rows()
        if product not in kept | unwanted
        and is_fee(name, odd_code=coded and re.fullmatch(r"[^\d\s]{1,9}", product) is not None)
    }
    if fees:
        rows = audit.set_aside(rows, pl.col("product").is_in(list(fees)), "lines of fees")
        labels = [code if code == name else f"{code} ({name})" for code, name in fees.items()]
        audit.notes.append(
            f"Left out as postage, fees, tips or adjustments: {named(labels)}. "
            "If one is a product, give --keep PRODUCT."
        )
    if unwanted:
        rows = audit.set_aside(
            rows, pl.col("product").is_in(list(unwanted)), "lines by --leave-out"
        )
        audit.notes.append(f"Left out as asked: {named(sorted(unwanted))}.")
    _note_case_twins(
        products["product"].filter(~products["product"].is_in([*fees, *unwanted])), audit
    )
    return rows


def _commonest_names(rows: pl.DataFrame) -> pl.DataFrame:
    """Each product with its usual name, or with its id if it has none."""
    if "name" not in rows.columns:
        return rows.select(pl.col("product").unique()).with_columns(name="product")
    counts = rows.group_by("product", "name").len()
    counts = counts.sort(pl.col("name").is_null(), "len", "name", descending=[False, True, False])
    return counts.unique("product", keep="first").select(
        "product", name=pl.coalesce("name", "product")
    )


def _chosen(products: pl.DataFrame, given: Sequence[str], flag: str, audit: Audit) -> set[str]:
    """The products with these ids or, failing that, these ids or names in any case."""
    chosen: set[str] = set()
    for text in given:
        found = products.filter(pl.col("product") == text)
        if found.is_empty():
            found = products.filter(pl.any_horizontal(pl.all().str.to_lowercase() == text.lower()))
        if found.is_empty():
            audit.notes.append(
                f"{flag} {text!r} is no product's id or name, so it changed nothing."
            )
        chosen.update(found["product"])
    return chosen


def _note_case_twins(ids: pl.Series, audit: Audit) -> None:
    twins = ids.filter(ids.str.to_lowercase().is_duplicated()).sort()
    if len(twins):
        pair = twins.filter(twins.str.to_lowercase() == twins.str.to_lowercase()[0])
        audit.notes.append(
            f"{len(twins):,} product ids differ only in case from another, such as {pair[0]!r} and "
            f"{pair[1]!r}. They stay separate products."
        )
