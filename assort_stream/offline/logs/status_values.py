"""Which values of a status, event or type column are no purchases."""

import re
from collections.abc import Collection, Sequence

from assort_stream.offline.logs.fee_names import is_fee
from assort_stream.offline.tables.dates import looks_like_date
from assort_stream.offline.tables.flags import NO, YES
from assort_stream.offline.tables.headers import plain, words
from assort_stream.offline.tables.numbers import BLANKS

# Columns, by their plain names.
_LINE = "line|item|lineitem|orderitem|orderline"
_OF_SALE = (
    f"({_LINE}|order|financial|payment|pay|transaction|trans|txn|invoice|receipt|sales?|document|"
    "doc|record|entry|operation|fulfill?ment|delivery|shipping|shipment|return|refund)?"
)
STATUS = re.compile(
    rf"{_OF_SALE}(status|state)(name|code)?|(bestell|zahlungs)status|statut|estado|stato"
)
EVENT = re.compile(r"(event|action|activity|behaviou?r|interaction)(type|name)?")
_TYPE = re.compile(rf"{_OF_SALE}(type|kind)")
_LINE_TYPE = re.compile(rf"({_LINE})(type|kind)")
_UNDONE_MARK = re.compile(
    rf"(is|was)?{_OF_SALE}(is)?(cancell?ed|cancel|cancell?ation|void(ed)?|refund(ed)?|return(ed)?|"
    r"deleted|test|storniert|storno)(order|flag|yn|ind|at|on|date)?"
)
_REASON = re.compile(r"(cancell?(ed|ation)?|void)reason")
_BOUGHT_MARK = re.compile(r"(is|was|has|did)?(purchased?|bought|buy|converted)(flag|yn)?")
_OF_OTHER = re.compile(
    r"customer|member|account|user|subscri|loyal|product|stock|previous|last|source|medium|channel|"
    r"condition"
)

# Values, by their words joined by spaces.
_UNDONE_WORD = (
    r"(cancell?ed|cancel|cancell?ation|void(ed)?|refund(ed)?|return(ed|ing)?|failed|failure|error|"
    r"declined|denied|rejected|reversed|charged? ?back|fraud|expired|abandoned|deleted|trash|draft|"
    r"quote|unavailable|credit (note|memo)|pending payment|storniert|storno|erstattet|abgebrochen|"
    r"retoure|annulee?|remboursee?|cancelad[oa]|anulad[oa]|reembolsad[oa]|devuelt[oa]|annullato|"
    r"geannuleerd)"
)
_UNDONE = re.compile(rf"\b{_UNDONE_WORD}\b")
_SURELY_UNDONE = re.compile(r"(order |wc )?(cancell?ed|voided|refunded|storniert)")
_NOT_QUITE = re.compile(
    rf"\b(part(ly|ial|ially)?\b|(not|no|non|never) {_UNDONE_WORD}|request (to|for)|"
    r"(return|refund|cancel|cancell?ation) (request|window|period|denied|rejected|declined))"
)
_PURCHASE = re.compile(
    r"((product|item|order|ecommerce) )?(purchase[ds]?|buy|bought|order(ed|s)?|transaction|sale|"
    r"sold|payment|paid|conversion|placed order|(checkout|order) (completed?|placed)|"
    r"complete payment)( (item|product|completed?))?"
)
_DONE = re.compile(
    r"(wc )?(completed?|shipped|delivered|fulfilled|processing|success(ful)?|invoice)"
)
_LOOKING = r"(page|product|item)?view(ed|s)?|pv|click(ed|s)?|impressions?|browse|visit|detail"
_SAVING = r"(addto|removefrom)?(carts?|basket)|fav(ou?rite)?|wishlist|search(ed)?"
_BROWSING = re.compile(
    r"((product|item|page|add|added|remove|removed|to|from|in) )*"
    rf"({_LOOKING}|{_SAVING}|(begin|start|initiate) checkout|checkout started)"
    r"( (product|item|page|list|content|details?|cart|add|view(ed)?))*"
)
_MOST_VALUES = 50


def may_tell(name: str, sample: Sequence[str]) -> bool:
    """Whether a column's plain name or first values suggest that it tells sales from the rest."""
    kinds = (STATUS, EVENT, _TYPE, _UNDONE_MARK, _REASON, _BOUGHT_MARK)
    if any(kind.fullmatch(name) for kind in kinds):
        return True
    if len(cells := set(sample) - {""}) > 12 or _OF_OTHER.search(name):
        return False
    values = set(map(_spaced, cells))
    if name.endswith(("status", "stage")) or any(map(_SURELY_UNDONE.fullmatch, values)):
        return True
    known = [v for v in values if _is_sale(v) or _UNDONE.search(v) or _BROWSING.fullmatch(v)]
    return len(known) > len(values) / 2


def no_purchases(name: str, values: list[str]) -> Sequence[str | None]:
    """Those of a column's values that are left out. None stands for an empty cell."""
    if _UNDONE_MARK.fullmatch(name):
        amounts = any(re.fullmatch(r"\D?[\d.,]+", v) and set(v) - set("01.") for v in values)
        return [v for v in values if _is_marked(v, amounts=amounts)]
    if _REASON.fullmatch(name):
        return [v for v in values if v.lower() not in (*BLANKS, *NO, "0") and not _says_not(v)]
    if _BOUGHT_MARK.fullmatch(name):
        return [v for v in values if v.lower() in (*NO, "0", "0.0")]
    spaced = {value: _spaced(value) for value in values}
    browsing = [v for v in values if _BROWSING.fullmatch(spaced[v])]
    undone = [v for v in values if _is_undone(spaced[v])]
    if STATUS.fullmatch(name):
        return [*undone, *browsing]
    if len(values) > _MOST_VALUES and not EVENT.fullmatch(name):
        return []
    purchases = [v for v in values if _PURCHASE.fullmatch(spaced[v])]
    if purchases and _are_events(name, spaced.values()):
        return [None, *(v for v in values if v not in purchases)]
    if EVENT.fullmatch(name):
        return [*undone, *browsing]
    if _LINE_TYPE.fullmatch(name) or {"product", "item", "line item"} & {*spaced.values()}:
        fees = [v for v in values if is_fee(v)]
    else:  # a whole order's type may be "Delivery"
        fees = [v for v in values if purchases and is_fee(v) and re.search("fee|adjust", spaced[v])]
    # "Draft" may be a beer and "Return" a ticket, unless another value speaks of a sale.
    if not any(_is_sale(v) or _SURELY_UNDONE.fullmatch(v) for v in spaced.values()):
        undone = []
    return [*(fees if _TYPE.fullmatch(name) else []), *undone]


def _are_events(name: str, values: Collection[str]) -> bool:
    """Any column may say "Sale" and "Basket", and an "Event" may be a sale or a wedding."""
    if EVENT.fullmatch(name):
        return any(re.search(rf"\b({_LOOKING}|{_SAVING}|purchase.?|buy)\b", v) for v in values)
    browsing = filter(_BROWSING.fullmatch, values)
    return any(re.search(rf"\b({_LOOKING}|add(ed)? ?to)", v) for v in browsing)


def _is_marked(value: str, *, amounts: bool) -> bool:
    if value in ("1", "1.0", "-1"):
        return not amounts
    dated = looks_like_date(value) or re.fullmatch(r"[1-9]\d{9,12}", value)
    return plain(value) in YES | {"x"} or bool(dated) or _is_undone(_spaced(value))


def _says_not(reason: str) -> bool:
    return bool(re.fullmatch(r"not (applicable|cancell?ed|voided)", _spaced(reason)))


def _is_undone(spaced: str) -> bool:
    return bool(_UNDONE.search(spaced)) and not _NOT_QUITE.search(spaced)


def _is_sale(spaced: str) -> bool:
    return bool(_PURCHASE.fullmatch(spaced) or _DONE.fullmatch(spaced))


def _spaced(value: str) -> str:
    return " ".join(words(value[:200]))
