"""Only purchases count: columns of event types, of statuses, and of marks such as "voided"."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.logs.fees import is_fee
from assort_stream.offline.tables.dates import looks_like_date
from assort_stream.offline.tables.flags import YES
from assort_stream.offline.tables.headers import plain, words
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

# Columns, by their plain names.
_OF_SALE = (
    "(order|financial|payment|pay|line|item|lineitem|orderitem|orderline|transaction|trans|txn|"
    "invoice|receipt|sales?|document|doc|record|entry|fulfill?ment|delivery|shipping|shipment)?"
)
_STATUS = re.compile(
    rf"{_OF_SALE}(status|state)(name|code)?|(bestell|zahlungs)status|statut|estado|stato"
)
_EVENT = re.compile(r"(event|action|activity|behaviou?r|interaction)(type|name)?")
_TYPE = re.compile(rf"{_OF_SALE}(type|kind)")
_MARK = re.compile(
    rf"(is|was)?{_OF_SALE}(is)?(cancell?ed|cancel|cancell?ation|void(ed)?|refund(ed)?|return(ed)?|"
    r"deleted|test|storniert|storno)(order|flag|yn|ind|at|on|date)?"
)
_OF_ORDER = re.compile(r"(order|financial|payment).*|cancell?edat")
_OF_OTHER = re.compile(r"customer|member|account|user|subscri|loyal|product|stock|previous|last")

# Values, by their words joined by spaces.
_UNDONE = re.compile(
    r"\b(cancell?ed|cancel|cancell?ation|void(ed)?|refund(ed)?|return(ed)?|failed|failure|declined|"
    r"denied|rejected|reversed|chargeback|fraud|expired|abandoned|deleted|trash|draft|quote|"
    r"unavailable|credit (note|memo)|pending payment|storniert|storno|erstattet|annulee?|"
    r"remboursee?|cancelad[oa]|anulad[oa]|reembolsad[oa]|annullato|geannuleerd)\b"
)
_NOT_QUITE = re.compile(r"\b(part\w*|not|no|non|request\w*)\b")
_PURCHASE = re.compile(
    r"((product|item|order|ecommerce) )?(purchased?|buy|bought|order(ed)?|transaction|sale|sold|"
    r"payment|paid|conversion|placed order|(checkout|order) (completed?|placed)|complete payment)"
    r"( (item|product|completed?))?"
)
_BROWSING = re.compile(
    r"\b(\w*view(ed|s)?|pv|click(ed)?|impression|(addto|removefrom)?(cart|basket)|fav(ou?rite)?|"
    r"wishlist|search(ed)?|browse|visit|detail|(begin|start|initiate) checkout|checkout started)\b"
)
_DONE = re.compile(
    r"(wc )?(completed?|shipped|delivered|fulfilled|processing|success(ful)?|invoice)"
)
_MOST_VALUES = 50


def may_tell(name: str, sample: Sequence[str]) -> bool:
    """Whether a column's plain name or first values suggest that it tells sales from the rest."""
    if any(pattern.fullmatch(name) for pattern in (_STATUS, _EVENT, _TYPE, _MARK)):
        return True
    values = {_spaced(cell) for cell in set(sample) if cell}
    known = [v for v in values if _is_sale(v) or _UNDONE.search(v) or _BROWSING.search(v)]
    return len(known) > len(values) / 2 and len(values) <= 12 and not _OF_OTHER.search(name)


def keep_purchases(table: Table, reading: Reading, audit: Audit) -> Table:
    """A value that is not known is kept, except among events, where only purchases are."""
    stated = {plain(name): values for name, values in reading.only.items()}
    for role in table.family("status"):
        name = table.columns[role]
        table = table.with_cells(_for_whole_order(table, role))
        values = table.rows[role].unique().drop_nulls().sort().to_list()
        if plain(name) in stated:
            unwanted = _all_but(stated[plain(name)], values, name)
        else:
            unwanted = _no_purchases(plain(name), values)
        condition = pl.col(role).is_in([value or "" for value in unwanted], nulls_equal=False)
        if None in unwanted:
            condition = condition.fill_null(True)
        rows = audit.set_aside(table.rows, condition, f"lines that are no purchases by {name!r}")
        if len(rows) < len(table.rows) or _is_worth_a_note(plain(name), values):
            audit.notes.append(_decision(name, values, unwanted))
        table = replace(table, rows=rows).without(role)
    return _without_parts(table, audit)


def _no_purchases(name: str, values: list[str]) -> list[str | None]:
    if _MARK.fullmatch(name):
        amounts = any(re.fullmatch(r"\D?[\d.,]+", v) and set(v) - set("01.") for v in values)
        return [v for v in values if _is_marked(v, amounts=amounts)]
    spaced = {value: _spaced(value) for value in values}
    browsing = [v for v in values if _BROWSING.search(spaced[v]) and "review" not in spaced[v]]
    purchases = [v for v in values if _PURCHASE.fullmatch(spaced[v])]
    undone = [v for v in values if _is_undone(spaced[v])]
    if _STATUS.fullmatch(name):
        return [*undone, *browsing]
    if len(values) > _MOST_VALUES and not _EVENT.fullmatch(name):
        return []
    if browsing and purchases and (_EVENT.fullmatch(name) or not re.search("source|medium", name)):
        return [None, *(v for v in values if v not in purchases)]
    if _EVENT.fullmatch(name):
        return [*undone, *(browsing if len(browsing) >= len(values) / 2 else [])]
    fees = [v for v in values if _TYPE.fullmatch(name) and name != "type" and is_fee(v)]
    # "Draft" may be a beer and "Return" a ticket, unless another value speaks of a sale.
    return [*fees, *(undone if any(map(_is_sale, spaced.values())) else [])]


def _is_marked(value: str, *, amounts: bool) -> bool:
    if value in ("1", "1.0", "-1"):
        return not amounts
    dated = looks_like_date(value) or re.fullmatch(r"[1-9]\d{9,12}", value)
    return plain(value) in YES | {"x"} or bool(dated) or _is_undone(_spaced(value))


def _is_undone(spaced: str) -> bool:
    return bool(_UNDONE.search(spaced)) and not _NOT_QUITE.search(spaced)


def _is_sale(spaced: str) -> bool:
    return bool(_PURCHASE.fullmatch(spaced) or _DONE.fullmatch(spaced))


def _spaced(value: str) -> str:
    return " ".join(words(value))


def _all_but(wanted: Sequence[str], values: list[str], name: str) -> list[str | None]:
    kept = {value.casefold() for value in wanted}
    if "*" in kept:
        return []
    if "" not in kept and kept.isdisjoint(value.casefold() for value in values):
        raise BadInput(
            f"--only: {name!r} is never {_quoted(wanted)}: choose from {_quoted(values)}"
        )
    return [value for value in (None, *values) if (value or "").casefold() not in kept]


def _for_whole_order(table: Table, role: str) -> pl.Expr:
    """Some exports give an order's status on its first line only. A line's mark stays its own."""
    status, name = pl.col(role), plain(table.columns[role])
    if "basket" not in table.columns or not table.rows[role].has_nulls():
        return status
    order = pl.col("basket").rle_id()
    first_lines_only = (status.is_not_null() == order.is_first_distinct()).all()
    if _OF_ORDER.fullmatch(name) or (
        _STATUS.fullmatch(name) and table.rows.select(first_lines_only).item()
    ):
        return (
            pl.when(pl.col("basket").is_null())
            .then(status)
            .otherwise(status.forward_fill().over(order))
        )
    return status


def _is_worth_a_note(name: str, values: list[str]) -> bool:
    is_address = name in ("state", "shippingstate", "deliverystate", "estado", "stato")
    return (
        len(values) > 1
        and not is_address
        and bool(_STATUS.fullmatch(name) or _EVENT.fullmatch(name))
    )


def _decision(name: str, values: list[str], unwanted: list[str | None]) -> str:
    gone = set(unwanted)
    kept = _quoted([value for value in values if value not in gone]) or "the empty cells"
    left_out = _quoted([value for value in values if value in gone])
    return (
        f"By {name!r}, kept {kept}{left_out and '; left out ' + left_out}. "
        f"To choose, give --only '{name}=VALUE', where * is any."
    )


def _quoted(values: Sequence[str]) -> str:
    return named([repr(value[:40]) for value in values])


def _without_parts(table: Table, audit: Audit) -> Table:
    """Magento adds a line for a product's variant or parts, and counts the units cancelled."""
    rows, roles = table.rows, table.columns
    if "parent" in roles:
        is_part = pl.col("parent").str.contains("[1-9]")
        rows = audit.set_aside(rows, is_part, "lines that are part of another line")
    if "undone" in roles and "quantity" in roles:
        undone, ordered = (pl.col(r).cast(pl.Float64, strict=False) for r in ("undone", "quantity"))
        rows = audit.set_aside(rows, (undone > 0) & (undone >= ordered), "lines cancelled in full")
    return replace(table, rows=rows).without("parent", "undone")
