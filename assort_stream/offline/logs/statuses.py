"""Only purchases count: columns of event types, of statuses, and of marks such as "voided"."""

from collections.abc import Mapping, Sequence

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.logs.status_values import fits, no_purchases
from assort_stream.offline.platforms.platform import in_header
from assort_stream.offline.tables.headers import plain
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table


def keep_purchases(table: Table, reading: Reading, audit: Audit) -> Table:
    """A value that is not known is kept, except among events, where only purchases are."""
    stated = {plain(name): values for name, values in reading.only.items()}
    platform, only, never = audit.platform, {}, {}
    for role in table.family("status"):
        name = table.columns[role]
        table = table.with_cells(_for_whole_order(table, role))
        values = table.rows[role].unique().drop_nulls().sort().to_list()
        if sales := stated.get(plain(name)) or _rule(platform.only, name):
            unwanted, only[name] = _all_but(sales, values, name), sales
        else:
            ruled = _rule(platform.never, name)
            unwanted = [value for value in values if value.casefold() in map(str.casefold, ruled)]
            unwanted += no_purchases(plain(name), values)
            if None in unwanted:
                only[name] = tuple(value for value in values if value not in unwanted)
            elif (ruled or unwanted) and not fits("undone_mark", plain(name)):
                never[name] = tuple(dict.fromkeys([*ruled, *filter(None, unwanted)]))
        condition = pl.col(role).is_in([value or "" for value in unwanted], nulls_equal=False)
        if None in unwanted:
            condition = condition.fill_null(True)
        rows = audit.set_aside(table.rows, condition, f"lines that are no purchases by {name!r}")
        is_lost = len(rows) < len(table.rows)
        if is_lost or _is_worth_a_note(plain(name), values):
            is_plain = platform.name or all(fits("sale", plain(v)) for v in values)
            where = audit.details if is_plain and not is_lost else audit.notes
            where.append(_decision(name, values, unwanted))
        table = table.with_rows(rows).without(role)
    audit.settle(only=only, never=never)
    return _without_parts(table, audit)


def _rule(rules: Mapping[str, tuple[str, ...]], column: str) -> tuple[str, ...]:
    return next((values for name, values in rules.items() if in_header(name, [column])), ())


def _all_but(wanted: Sequence[str], values: list[str], name: str) -> list[str | None]:
    kept = {value.casefold() for value in wanted}
    if "*" in kept:
        return []
    if "" not in kept and kept.isdisjoint(value.casefold() for value in values):
        raise BadInput(
            f"{name!r} is never {_quoted(wanted)}: choose from {_quoted(values)}, "
            f"with --only '{name}=VALUE'"
        )
    return [value for value in (None, *values) if (value or "").casefold() not in kept]


def _for_whole_order(table: Table, role: str) -> pl.Expr:
    """Some exports give an order's status on its first line only. A line's mark stays its own."""
    status, name = pl.col(role), plain(table.columns[role])
    if "basket" not in table.columns or not table.rows[role].has_nulls():
        return status
    order = pl.col("basket").rle_id()
    first_lines_only = (status.is_not_null() == order.is_first_distinct()).all()
    of_order = fits("of_order", name)
    if not (of_order or (fits("status", name) and table.rows.select(first_lines_only).item())):
        return status
    has_order = pl.col("basket").is_not_null()
    return pl.when(has_order).then(status.forward_fill().over(order)).otherwise(status)


def _is_worth_a_note(name: str, values: list[str]) -> bool:
    tells = fits("status", name) or fits("event", name)
    return len(values) > 1 and tells and not fits("address", name)


def _decision(name: str, values: list[str], unwanted: Sequence[str | None]) -> str:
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
    return table.with_rows(rows).without("parent", "undone")
