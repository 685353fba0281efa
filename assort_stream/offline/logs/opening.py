"""From a file to a table with a row for each order line: by names, by layout, or else by values."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from assort_stream.errors import BadInput
from assort_stream.offline.layouts.basket_lines import is_rectangular
from assort_stream.offline.layouts.list_cells import are_bare_lists, are_marked_lists
from assort_stream.offline.layouts.rearranging import as_order_lines
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.by_values import roles_by_values
from assort_stream.offline.logs.columns import MONEY, in_log
from assort_stream.offline.platforms.platform import KnownPlatforms
from assort_stream.offline.tables.files import File
from assort_stream.offline.tables.headers import NoHeader, Wanted, is_position
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Grid, Table, read_grid, read_table


def open_log(
    file: File,
    reading: Reading,
    segments: Sequence[str],
    choice: KnownPlatforms,
    audit: Audit,
    *,
    priced: bool,
) -> Table | None:
    """None if the file has one basket a line. `audit.platform` becomes the one that was used."""
    wanted = in_log(reading, segments, choice)
    audit.platform = choice.platform_of([])
    saved = [name for names in audit.platform.columns.values() for name in names]
    items = reading.columns.get("items", "*" if saved == ["*"] else None)
    if items == "*" and file.kind == "text":
        return None
    counted = wanted.by_position or (bool(saved) and all(map(is_position, saved)))
    table, grid, unknown = None, None, ""
    try:
        grid = read_grid(file) if counted else None
        table = grid.table(wanted) if grid else read_table(file, wanted)
    except NoHeader as error:
        unknown = str(error)
        with suppress(BadInput):  # baskets of many sizes need not make a grid
            grid = grid or read_grid(file)
    header = table.header if table else grid.headed().header if grid else []
    audit.platform = choice.checked_against(header, file.name, reading.columns)
    items = items or next(iter(audit.platform.columns_in(header).get("items", [])), None)
    if table and not items and _holds_lists(table):
        items = table.columns.get("product") or table.columns["name"]
    if not counted and (items or not (table and _has(table, "product", "name"))):
        body = grid or (read_grid(file) if table or items else None)
        if body and (lines := as_order_lines(body, items, reading.decimal, audit.notes)):
            audit.settle(columns={"items": (items,)} if items else {})
            audit.rearranged = True
            return lines.table(wanted)
    if not table or not _is_whole(table) or (priced and not _has(table, *MONEY)):
        table = _by_values(file, table, grid, wanted, audit) or table
    if table:
        return table
    named = reading.only or any(not role.startswith("list-") for role in reading.columns)
    if file.kind == "text" and not (named or segments or is_rectangular(file)):
        return None
    raise audit.refusal(
        f"{file.name} has too few known columns among {unknown}: give --column product=NAME, "
        "and the same for basket and price, or --column items=NAME if a cell lists a basket. "
        "If it has no header, count its columns, as in --column basket=#1 --column product=#2, "
        "or give --column 'items=*' if each line is a basket. "
        "A log of sets shown goes in --impressions"
    )


def _has(table: Table, *roles: str) -> bool:
    return any(map(table.family, roles))


def _is_whole(table: Table) -> bool:
    has_baskets = _has(table, "basket", "session") or {"customer", "date"} <= table.columns.keys()
    return has_baskets and _has(table, "product", "name")


def _holds_lists(table: Table) -> bool:
    role = next((role for role in ("product", "name") if role in table.columns), None)
    if role is None or role in table.stated:
        return False
    rows = table.rows.head(1_000)
    a_row_each = "basket" in table.columns and rows["basket"].is_unique().all()
    may_be_orders = a_row_each and "price" not in table.columns
    return are_marked_lists(rows[role]) or (may_be_orders and are_bare_lists(rows[role]))


def _by_values(
    file: File, named: Table | None, grid: Grid | None, wanted: Wanted, audit: Audit
) -> Table | None:
    """The table read again, if its values give the roles that its names did not."""
    wanted = wanted.and_then(partial(roles_by_values, audit.notes, wanted.given))
    if grid and not named and not wanted.by_position and grid.has_header():
        grid = grid.headed()
    try:
        table = grid.table(replace(wanted, least=0)) if grid else named and read_table(file, wanted)
    except NoHeader:
        return None
    # With no name to go by, a grid of numbers may be baskets that happen to be of one size.
    has_names = named or (grid and grid.is_named)
    if not (table and _is_whole(table) and (has_names or _has(table, "date", *MONEY))):
        return None
    known = named.columns if named else {}
    told = [role for role in table.columns if " " not in role and role not in known]
    if told:
        audit.notes.append(
            f"Told these columns by their values: {', '.join(told)}. "
            "To choose, give --column ROLE=NAME."
        )
    return replace(table, stated=table.stated | {*told} & {"price", "total"})
