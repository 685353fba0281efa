"""Settle which column plays each role, by the columns' values as well as their names."""

import polars as pl

from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.logs.columns import MONEY
from assort_stream.offline.platforms.platform import ROLES
from assort_stream.offline.platforms.vocabulary import source
from assort_stream.offline.tables.headers import plain
from assort_stream.offline.tables.table import SPREADSHEET_ERROR, Table

_ROWS_JUDGED = 50_000
_NO_VARIANT = ("regular", "default", "default title")
_ONE_COLUMN = [role for role in ROLES if role not in ("product", *MONEY)]


def settle_roles(table: Table, audit: Audit) -> Table:
    """One column for each role but money, where `prices` has the last word."""
    for role in _ONE_COLUMN:
        table = _first_filled(table, role, audit)
    roles = table.columns
    if "basket" not in roles and "session" in roles and not {"customer", "date"} <= roles.keys():
        table = table.with_role("basket", "session")
    if "product" not in table.stated:
        table = table.without(*(r for r in table.family("product") if _is_counter(table, r)))
    if "name" not in table.stated:
        table = _settle_name(table)
    if not audit.rearranged:
        absent = dict.fromkeys(("basket", "customer", "name", "date"), ())
        audit.settle(
            columns=absent | {r: (table.columns[r],) for r in _ONE_COLUMN if r in table.columns}
        )
    return _settle_product(table.without("session"), audit)


def _settle_product(table: Table, audit: Audit) -> Table:
    """The best id that each row has. A row with none is known by its name."""
    ids = table.family("product")
    others = [role for role in ("listing", "name") if role in table.columns]
    if not ids and not others:
        raise audit.refusal(str(table.lacks("product column", "give --column product=NAME")))
    for role in ids if len(ids) + len(others) > 1 else ():
        table = table.with_cells(pl.col(role).replace(_placeholders(table, role, audit), None))
    sources = [*ids, *others]
    best, *stand_ins = [role for role in sources if _filled(table, role)] or sources
    if best != sources[0]:
        _note_passed_over(table, "product", sources[0], best, audit)
    used = [best] if best == "listing" else [role for role in (best, *stand_ins) if role in ids]
    audit.settle_columns(product=[table.columns[role] for role in used])
    if best == "name":
        table = table.with_cells(name=_full_name(table)).without(*ids, "listing")
        return table.with_role("product", "name")
    # A listing's variations have no ids of their own.
    table = table.without(*["variant"] * (table.columns[best] == table.columns.get("listing")))
    table = table.with_role("product", best)
    if "name" in stand_ins and "listing" in stand_ins:
        stand_ins.remove("listing")
    for other in stand_ins:
        stand_in = _full_name(table) if other == "name" else pl.col(other)
        gaps = pl.col("product").is_null() & stand_in.is_not_null()
        if table.rows["product"].has_nulls() and (count := table.rows.select(gaps.sum()).item()):
            # A product whose id is missing from only some of its rows stays one product.
            known = pl.col("product").drop_nulls()
            elsewhere = pl.when(known.n_unique() == 1).then(known.first()).over("stand-in")
            table = table.with_cells(stand_in.alias("stand-in"))
            found = pl.when(pl.col("stand-in").is_not_null()).then(elsewhere)
            table = table.with_cells(product=pl.coalesce("product", found, "stand-in"))
            audit.notes.append(
                f"{count:,} rows have no {table.columns['product']!r}, so their product is told by "
                f"{table.columns[other]!r}."
            )
    if "listing" in table.columns and "group" not in table.columns:
        table = table.with_role("group", "listing")
    return table.without(*(role for role in ids if role != "product"), "listing", "stand-in")


def _placeholders(table: Table, role: str, audit: Audit) -> list[str]:
    """Cells that say "no id", and ids such as MISC or 0000 that several products share."""
    ids = table.rows[role].unique().drop_nulls()
    blank = f"(?i)^{source('placeholders', 'no_id')}$|{SPREADSHEET_ERROR}"
    found = ids.filter(ids.str.contains(blank)).to_list()
    suspects = ids.filter(ids.str.contains(r"^([^1-9]*|9{4,})$") & ~ids.is_in(found))
    if "name" not in table.columns or not 0 < len(suspects) <= len(ids) / 2:
        return found
    rows = table.rows.filter(pl.col(role).is_in(suspects.implode())).drop_nulls("name")
    names = rows.group_by(role).agg(pl.col("name").str.to_lowercase().n_unique())
    if shared := sorted(names.filter(pl.col("name") > 2)[role]):
        audit.notes.append(f"Several products share {named([*map(repr, shared)])}, so it is no id.")
    return [*found, *shared]


def _first_filled(table: Table, role: str, audit: Audit) -> Table:
    """A mostly empty column loses to a full one. Guests leave real gaps among the customers."""
    if not (family := table.family(role)):
        return table
    enough = 0 if role in ("customer", "date") else max(_filled(table, each) for each in family) / 2
    best = next((each for each in family if _filled(table, each) > enough), family[0])
    if best != family[0] and role in ("basket", "customer", "name", "quantity", "date"):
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
    """Whether an "Item #" only numbers the lines, whatever product is on them."""
    if not {"basket", "name"} <= table.columns.keys():
        return False
    rows = table.rows.head(1_000).drop_nulls(role)
    ids = rows[role].n_unique()
    if (
        plain(table.columns[role]) == "itemid"
        and ids == len(rows) >= 2 * rows["name"].n_unique() > 4
    ):
        return True
    place = pl.int_range(1, pl.len() + 1).over("basket").cast(pl.String)
    return (
        bool(rows.select((pl.col(role) == place).all()).item())
        and rows.n_unique([role, "name"]) > ids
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
    if "listing" in table.columns:  # a listing stays one product when it gets a new title
        return pl.when(pl.col("listing").is_null()).then(name).otherwise(name.min().over("listing"))
    if "variant" not in table.columns:
        return name
    telling = ~variant.str.to_lowercase().is_in(_NO_VARIANT)
    return pl.when(telling).then(name + " - " + variant).otherwise(name)
