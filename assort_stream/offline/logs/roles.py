"""Settle which column plays each role, by the columns' values as well as their names."""

import polars as pl

from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.tables.headers import plain
from assort_stream.offline.tables.numbers import BLANKS
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

_ROWS_JUDGED = 50_000
_NO_VARIANT = ("regular", "default", "default title")
_BLANK_CELLS = sorted({*BLANKS, *map(str.upper, BLANKS), "NaN", "None"})


def settle_roles(table: Table, reading: Reading, audit: Audit) -> Table:
    """One column for each role but money, where `prices` has the last word."""
    for role in ("basket", "customer", "name", "quantity", "date"):
        table = _first_filled(table, role, audit)
    roles = table.columns
    if "basket" not in roles and "session" in roles and not {"customer", "date"} <= roles.keys():
        table = table.with_role("basket", "session")
    if "product" not in reading.columns:
        table = table.without(
            *(role for role in table.family("product") if _is_counter(table, role))
        )
    if "name" not in reading.columns:
        table = _settle_name(table)
    return settle_product(table.without("session"), audit)


def settle_product(table: Table, audit: Audit) -> Table:
    """The best id that each row has. A row with none is known by its name."""
    ids = table.family("product")
    sources = [*ids, *(["name"] if "name" in table.columns else [])]
    if not sources:
        raise table.lacks("product column", f"give {table.flag}product=NAME")
    if len(sources) > 1:
        table = table.with_cells(pl.col(ids).replace(_BLANK_CELLS, None))
    best, *others = [role for role in sources if _filled(table, role)] or sources
    if best != sources[0]:
        _note_passed_over(table, "product", sources[0], best, audit)
    if best == "name":
        return (
            table.with_cells(name=_full_name(table))
            .without(*ids, "variant")
            .with_role("product", "name")
        )
    table = table.with_role("product", best)
    for other in others:
        stand_in = _full_name(table) if other == "name" else pl.col(other)
        gaps = table.rows.select(
            (pl.col("product").is_null() & stand_in.is_not_null()).sum()
        ).item()
        if gaps:
            # A product whose id is missing from only some of its rows stays one product.
            known = pl.col("product").drop_nulls()
            elsewhere = pl.when(known.n_unique() == 1).then(known.first()).over(stand_in)
            elsewhere = pl.when(stand_in.is_not_null()).then(elsewhere)
            table = table.with_cells(product=pl.coalesce("product", elsewhere, stand_in))
            audit.notes.append(
                f"{gaps:,} rows have no {table.columns['product']!r}, so their product is told by "
                f"{table.columns[other]!r}."
            )
    return table.without(*(role for role in ids if role != "product"), "variant")


def _first_filled(table: Table, role: str, audit: Audit) -> Table:
    """A mostly empty column loses to a full one. Guests leave real gaps among the customers."""
    if not (family := table.family(role)):
        return table
    enough = 0 if role in ("customer", "date") else max(_filled(table, each) for each in family) / 2
    best = next((each for each in family if _filled(table, each) > enough), family[0])
    if best != family[0]:
        _note_passed_over(table, role, family[0], best, audit)
    return table.without(*(each for each in family if each != best)).with_role(role, best)


def _note_passed_over(table: Table, role: str, first: str, best: str, audit: Audit) -> None:
    state = "mostly empty" if _filled(table, first) else "empty"
    audit.notes.append(
        f"{table.columns[first]!r} is {state}, so {table.columns[best]!r} is the {role}."
    )


def _filled(table: Table, role: str) -> int:
    return len(table.rows) - table.rows[role].null_count()


def _is_counter(table: Table, role: str) -> bool:
    """Whether an "Item #" only numbers the lines of each order, whatever product is on them."""
    if not {"basket", "name"} <= table.columns.keys():
        return False
    rows = table.rows.head(1_000).drop_nulls(role)
    place = pl.int_range(1, pl.len() + 1).over("basket").cast(pl.String)
    return bool(rows.select((pl.col(role) == place).all()).item()) and (
        rows.n_unique([role, "name"]) > rows[role].n_unique()
    )


def _settle_name(table: Table) -> Table:
    """Beside a SKU, "Item" is the product's name. A bare "Name" may well be the customer's."""
    ids = table.family("product")
    if ids and plain(table.columns.get("name", "")) == "name":
        rows = table.rows.head(_ROWS_JUDGED).select(ids[0], "name").drop_nulls()
        if rows.n_unique() > 1.2 * rows[ids[0]].n_unique():
            table = table.without("name")
    spelled = [role for role in ids[1:] if plain(table.columns[role]) in ("item", "product")]
    return table.with_role("name", spelled[0]) if spelled and "name" not in table.columns else table


def _full_name(table: Table) -> pl.Expr:
    name, variant = pl.col("name"), pl.col("variant")
    if "variant" not in table.columns:
        return name
    telling = ~variant.str.to_lowercase().is_in(_NO_VARIANT)
    return pl.when(telling).then(name + " - " + variant).otherwise(name)
