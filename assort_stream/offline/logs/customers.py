"""Which customer ids are people, and which are a till's placeholder for anybody."""

import polars as pl

from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.tables.numbers import BLANKS
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

_PLACEHOLDER = (
    r"(?i)^(?:(?:guest|anonymous|anon|unknown|walk[-_ ]?in|cash|counter|default|generic|no|non|"
    r"unregistered)(?:[-_ ]?(?:customer|client|user|sales?|checkout|member|account|name))|"
    r"guest|anonymous|anon|unknown|undefined|walk[-_ ]?in|cash|unregistered|\(?not set\)?|"
    r"not (?:logged in|available|provided)|gast|laufkunde|laufkundschaft|barverkauf|anonym|anonyme|"
    r"consumidor final|-1|\?+|--+|0{8}-[-0]+|(?:guest|no-?e?mail|no-?reply|none|anonymous)@.*)$"
)


def customer_ids(table: Table, reading: Reading, audit: Audit) -> pl.Series | pl.Expr:
    """Null for a guest."""
    if "customer" not in table.columns:
        return pl.lit(None, pl.String)
    ids, customer = table.ids("customer"), pl.col("customer")
    counts = ids.drop_nulls().value_counts().sort("count", "customer", descending=True)
    blank = customer.str.to_lowercase().is_in(BLANKS)
    is_guest = blank | customer.str.contains(_PLACEHOLDER) | customer.is_in(reading.guests)
    numbers = _placeholder_numbers(table.with_cells(ids).rows, counts.filter(~is_guest)["customer"])
    is_guest = (is_guest | customer.is_in(numbers)) & ~customer.is_in(reading.not_guests)
    if told := counts.filter(is_guest & ~blank)["customer"].to_list():
        audit.notes.append(
            f"In {table.columns['customer']!r}, took {named([*map(repr, told)])} to mean a guest. "
            "If one is a person, give --not-guest ID."
        )
    _note_busiest(counts.filter(~is_guest), audit)
    guests = counts.filter(is_guest)["customer"]
    return ids.set(ids.is_in(guests.implode()), None) if len(guests) else ids


def _placeholder_numbers(rows: pl.DataFrame, ids: pl.Series) -> list[str]:
    """0 and 9999 may be people. They are not if far busier than anyone, or if 0 starts no count."""
    is_suspect = ids.str.contains("^(0+|9{4,})$")
    if not is_suspect.any():
        return []
    keys = [role for role in ("basket", "date") if role in rows.columns]
    visit = pl.struct(keys) if "basket" in keys else pl.col("row")
    visits = dict(rows.group_by("customer").agg(visits=visit.n_unique()).rows())
    others = ids.filter(~is_suspect)
    busiest = max((visits[customer] for customer in others), default=0)
    counted_from_zero = others.cast(pl.Int64, strict=False).is_between(1, max(3, len(ids))).any()
    return [
        customer
        for customer in ids.filter(is_suspect)
        if visits[customer] > 2 * busiest or (customer.startswith("0") and not counted_from_zero)
    ]


def _note_busiest(counts: pl.DataFrame, audit: Audit) -> None:
    if len(counts) < 10:
        return
    (customer, lines), (_, runner_up) = counts.head(2).rows()
    if lines > 5 * runner_up and (share := lines / counts["count"].sum()) > 0.1:
        audit.notes.append(
            f"Customer {customer!r} has {share:.0%} of the customers' lines. "
            "If that id stands for anybody, give --guest ID."
        )
