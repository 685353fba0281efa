"""Which values of a status, event or type column are no purchases."""

import re
from collections.abc import Collection, Sequence

from assort_stream.offline.logs.fee_names import is_fee
from assort_stream.offline.platforms.vocabulary import pattern
from assort_stream.offline.tables.dates import looks_like_date
from assort_stream.offline.tables.flags import NO, YES
from assort_stream.offline.tables.headers import plain, words
from assort_stream.offline.tables.numbers import BLANKS

_MOST_VALUES = 50


def fits(kind: str, text: str) -> bool:
    """Whether a column's plain name, or a value's words, fit an entry of words/statuses.toml."""
    return bool(pattern("statuses", kind).fullmatch(text))


def _holds(kind: str, text: str) -> bool:
    return bool(pattern("statuses", kind).search(text))


def may_tell(name: str, sample: Sequence[str]) -> bool:
    """Whether a column's plain name or first values suggest that it tells sales from the rest."""
    if fits("telling", name):
        return True
    if len(cells := set(sample) - {""}) > 12 or _holds("of_other", name):
        return False
    values = set(map(_spaced, cells))
    if name.endswith(("status", "stage")) or any(fits("surely_undone", v) for v in values):
        return True
    if _are_events("", values):
        return True
    known = [v for v in values if fits("sale", v) or _holds("undone", v) or fits("browsing", v)]
    return len(known) > len(values) / 2


def no_purchases(name: str, values: list[str]) -> Sequence[str | None]:
    """Those of a column's values that are left out. None stands for an empty cell."""
    if fits("undone_mark", name):
        amounts = any(re.fullmatch(r"\D?[\d.,]+", v) and set(v) - set("01.") for v in values)
        return [v for v in values if _is_marked(v, amounts=amounts)]
    if fits("reason", name):
        return [
            v
            for v in values
            if v.lower() not in (*BLANKS, *NO, "0") and not fits("no_reason", _spaced(v))
        ]
    if fits("bought_mark", name):
        return [v for v in values if v.lower() in (*NO, "0", "0.0")]
    spaced = {value: _spaced(value) for value in values}
    browsing = [v for v in values if fits("browsing", spaced[v])]
    undone = [v for v in values if _is_undone(spaced[v])]
    if fits("status", name):
        return [*undone, *browsing]
    if len(values) > _MOST_VALUES and not fits("event", name):
        return []
    purchases = [v for v in values if fits("purchase", spaced[v])]
    if purchases and _are_events(name, spaced.values()):
        return [None, *(v for v in values if v not in purchases)]
    if fits("event", name):
        return [*undone, *browsing]
    if fits("line_type", name) or {"product", "item", "line item"} & {*spaced.values()}:
        fees = [v for v in values if is_fee(v)]
    else:  # a whole order's type may be "Delivery"
        fees = [v for v in values if purchases and is_fee(v) and re.search("fee|adjust", spaced[v])]
        fees += [v for v in values if purchases and fits("ledger", spaced[v])]
    # "Draft" may be a beer and "Return" a ticket, unless another value speaks of a sale.
    if not any(fits("sale", v) or fits("surely_undone", v) for v in spaced.values()):
        undone = []
    return [*(fees if fits("type", name) else []), *undone]


def _are_events(name: str, values: Collection[str]) -> bool:
    """Any column may say "Sale" and "Basket", and an "Event" may be a sale or a wedding."""
    if fits("event", name):
        return any(_holds("event_word", v) for v in values)
    if any(fits("bought", v) for v in values) and any(fits("reacting", v) for v in values):
        return True
    return any(fits("browsing", v) and _holds("surely_browsing", v) for v in values)


def _is_marked(value: str, *, amounts: bool) -> bool:
    if value in ("1", "1.0", "-1"):
        return not amounts
    dated = looks_like_date(value) or re.fullmatch(r"[1-9]\d{9,12}", value)
    return plain(value) in YES | {"x"} or bool(dated) or _is_undone(_spaced(value))


def _is_undone(spaced: str) -> bool:
    return _holds("undone", spaced) and not _holds("not_quite", spaced)


def _spaced(value: str) -> str:
    return " ".join(words(value[:200]))
