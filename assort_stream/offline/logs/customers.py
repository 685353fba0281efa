"""Which customer ids are people, and which are a till's placeholder for anybody."""

import polars as pl

from assort_stream.messages.fields import customer_key
from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.platforms.vocabulary import pattern, source
from assort_stream.offline.tables.headers import words
from assort_stream.offline.tables.numbers import BLANKS
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table, spoiled_ids, whole_ids

_CODED = r"[\d@]"


def customer_ids(table: Table, reading: Reading, audit: Audit) -> pl.Series | pl.Expr:
    """Null for a guest. An e-mail address is in lower case."""
    if "customer" not in table.columns:
        return pl.lit(None, pl.String)
    written, customer = table.rows["customer"], pl.col("customer")
    counts = written.drop_nulls().value_counts()
    distinct = counts["customer"]
    for problem, texts in spoiled_ids(distinct).items():
        table = audit.odd_cells(table, "customer", texts, problem, keep_rows=True)
    ids = whole_ids(table.rows["customer"], distinct)
    if len(cased := distinct.filter(distinct.str.contains("@") & distinct.str.contains(r"\p{Lu}"))):
        ids = ids.replace(cased, [*map(customer_key, cased)])
    rows = table.with_cells(ids).rows
    counts = counts if ids.equals(written) else ids.drop_nulls().value_counts()
    counts = counts.sort("count", "customer", descending=True)
    blank = customer.str.to_lowercase().is_in(BLANKS)
    known = [*map(customer_key, reading.guests), *_guest_words(counts["customer"])]
    people = counts.filter(~blank & ~customer.is_in(known))
    known += [*_placeholder_numbers(rows, people["customer"]), *_word_among_codes(rows, people)]
    is_guest = (blank | customer.is_in(known)) & ~customer.is_in(
        [*map(customer_key, reading.not_guests)]
    )
    if told := counts.filter(is_guest & ~blank)["customer"].to_list():
        audit.settle_more("guests", told)
        audit.notes.append(
            f"In {table.columns['customer']!r}, took {named([*map(repr, told)])} to mean a guest. "
            "If one is a person, give --not-guest ID."
        )
    _note_busiest(counts.filter(~is_guest), audit)
    guests = counts.filter(is_guest)["customer"]
    return ids.set(ids.is_in(guests.implode()), None) if len(guests) else ids


def named_as_guests(table: Table) -> list[str]:
    """The ids that always stand beside a name such as "Walk-in customer" in another column."""
    first, *others = table.family("customer") or [""]
    found = []
    for role in others:
        names = _guest_words(table.rows[role].unique().drop_nulls())
        ids = table.rows.group_by(first).agg(pl.col(role).is_in(names).fill_null(False).all())
        found += ids.filter(role)[first].drop_nulls().to_list() if 0 < ids[role].sum() <= 3 else []
    return found


def _guest_words(ids: pl.Series) -> list[str]:
    cells = ids.filter(ids.str.contains(f"(?i)^{source('placeholders', 'guest_cell')}$"))
    worded = ids.filter(~ids.str.contains(_CODED) & (ids.str.len_chars() < 40))
    guest = pattern("placeholders", "guest")
    return [*cells, *(each for each in worded if guest.fullmatch(" ".join(words(each))))]


def _word_among_codes(rows: pl.DataFrame, counts: pl.DataFrame) -> list[str]:
    """In any language: an id with no digit among coded ones, that buys often and widely."""
    coded = counts["customer"].str.contains(_CODED)
    if len(counts) < 4 or coded[0] or coded.sum() < 0.9 * (len(counts) - 1):
        return []
    (customer, lines), (_, runner_up) = counts.head(2).rows()
    is_wide = "product" in rows.columns and rows.filter(customer=customer)["product"].n_unique() > 2
    return [customer] * (is_wide and lines >= max(2 * runner_up, counts["count"].sum() / 5))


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
        audit.personal.append(audit.notes[-1])
