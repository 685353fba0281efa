"""Order lines from a log, or from a file that has one basket a line (FIMI, SPMF)."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.basket_lines import is_rectangular, read_basket_lines
from assort_stream.offline.logs.fees import keep_products
from assort_stream.offline.logs.layouts import as_order_lines
from assort_stream.offline.logs.lines import order_lines
from assort_stream.offline.logs.list_cells import are_bare_lists, are_marked_lists
from assort_stream.offline.logs.wanted import in_log
from assort_stream.offline.tables.files import File, open_file
from assort_stream.offline.tables.headers import NoHeader, Wanted
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table, read_grid, read_table

_DETECT = Reading()


def read_baskets(path: Path, reading: Reading = _DETECT) -> list[list[str]]:
    """The distinct products of each basket, in the file's order. No prices are needed."""
    lines, _ = read_lines(path, reading)
    products = pl.col("product").unique(maintain_order=True)
    baskets = lines.group_by("basket", "customer", maintain_order=True).agg(products)
    return baskets["product"].to_list()


def read_lines(
    path: Path, reading: Reading, segments: Sequence[str] = (), *, dated: bool = False
) -> tuple[pl.DataFrame, Audit]:
    """A basket is the lines that share `basket` and `customer`; see `order_lines`."""
    file = open_file(path, reading)
    audit = Audit(guessed_encoding=file.guessed_encoding)
    if table := _read_log(file, reading, segments, audit):
        del file  # the largest thing in memory
        lines = order_lines(table, reading, audit, dated=dated)
    elif dated:
        raise BadInput(f"{file.name} has one basket a line, so no dates to split by")
    else:
        lines = read_basket_lines(file, audit)
        audit.lines = len(lines)
        lines = keep_products(lines, reading, audit)
    audit.check_kept(path.name, len(lines), reading.max_left_out)
    return lines, audit


def _read_log(file: File, reading: Reading, segments: Sequence[str], audit: Audit) -> Table | None:
    """None if the file has one basket a line."""
    wanted, items = in_log(reading, segments), reading.columns.get("items")
    if items == "*" and file.kind == "text":
        return None
    try:
        return _read_any_layout(file, wanted, items, audit)
    except NoHeader as header:
        named = reading.only or any(not role.startswith("list-") for role in reading.columns)
        if file.kind == "text" and not (named or segments or is_rectangular(file)):
            return None
        raise BadInput(
            f"{file.name} has too few known columns among {header}: give --column product=NAME, "
            "and the same for basket and price, or --column items=NAME if a cell lists a basket. "
            "If it has no header, count its columns, as in --column basket=#1 --column product=#2, "
            "or give --column 'items=*' if each line is a basket. "
            "A log of sets shown goes in --impressions"
        ) from None


def _read_any_layout(file: File, wanted: Wanted, items: str | None, audit: Audit) -> Table:
    """The log with a row for each order line, whichever way it is laid out."""
    if wanted.by_position:
        return read_grid(file).table(wanted)
    if items:
        return _rearranged(file, wanted, items, audit) or read_table(file, wanted)
    try:
        table = read_table(file, wanted)
    except NoHeader:
        grid = None
        with suppress(BadInput):  # baskets of many sizes need not make a grid
            grid = read_grid(file)
        if grid and (lines := as_order_lines(grid, None, audit)):
            return lines.table(wanted)
        raise
    role = next((role for role in ("product", "name") if role in table.columns), None)
    if role is None:
        return _rearranged(file, wanted, None, audit) or table
    if role not in wanted.given and _holds_lists(table, role):
        return _rearranged(file, wanted, table.columns[role], audit) or table
    return table


def _holds_lists(table: Table, role: str) -> bool:
    rows = table.rows.head(1_000)
    a_row_each = "basket" in table.columns and rows["basket"].is_unique().all()
    may_be_orders = a_row_each and "price" not in table.columns
    return are_marked_lists(rows[role]) or (may_be_orders and are_bare_lists(rows[role]))


def _rearranged(file: File, wanted: Wanted, items: str | None, audit: Audit) -> Table | None:
    grid = as_order_lines(read_grid(file), items, audit)
    return grid.table(wanted) if grid else None
