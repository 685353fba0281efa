"""Order lines from a log, or from a file that has one basket a line (FIMI, SPMF)."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.fees import keep_products
from assort_stream.offline.logs.layouts import as_order_lines, holds_lists, names_a_list
from assort_stream.offline.logs.lines import order_lines
from assort_stream.offline.logs.wanted import in_log
from assort_stream.offline.tables.files import File, open_file
from assort_stream.offline.tables.headers import ROWS_SEARCHED, NoHeader, Wanted
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table, read_grid, read_table

_COMMENTS = ("#", "%", "@")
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
    try:
        table = _read_log(file, in_log(reading, segments), reading.columns.get("items"), audit)
    except NoHeader as header:
        named = reading.only or any(not role.startswith("list-") for role in reading.columns)
        if file.kind != "text" or named or segments or _is_rectangular(file):
            raise BadInput(
                f"{file.name} has too few known columns among {header}: give --column product=NAME,"
                " and the same for basket and price. If it has no header, count its columns, as in"
                " --column basket=#1 --column product=#2. A log of sets shown goes in --impressions"
            ) from None
        if dated:
            raise BadInput(f"{file.name} has one basket a line, so no dates to split by") from None
        lines = _basket_lines(file)
        first = lines.filter(pl.col("basket") == pl.col("basket").min())["product"]
        if len(first) == 1 and names_a_list(first[0]):
            lines = lines.slice(1)
            audit.notes.append(f"Each line below {first[0]!r} was read as a basket.")
        else:
            audit.notes.append("There is no header, so each line was read as a basket.")
        audit.lines = len(lines)
        lines = keep_products(lines, reading, audit)
    else:
        del file  # the largest thing in memory
        lines = order_lines(table, reading, audit, dated=dated)
    audit.check_kept(path.name, len(lines), reading.max_left_out)
    return lines, audit


def _read_log(file: File, wanted: Wanted, items: str | None, audit: Audit) -> Table:
    """The log with a row for each order line, whichever way it is laid out."""
    given = [name for name in wanted.given.values() if name]
    if given and all(re.fullmatch(r"#\d+", name) for name in given):
        return read_grid(file).table(wanted)
    if items:
        return _rearranged(file, wanted, items, audit) or read_table(file, wanted)
    try:
        table = read_table(file, wanted)
    except NoHeader:
        with suppress(BadInput):  # baskets of many sizes need not make a grid
            if rearranged := _rearranged(file, wanted, None, audit):
                return rearranged
        raise
    role = next((role for role in ("product", "name") if role in table.columns), None)
    if role is None:
        return _rearranged(file, wanted, None, audit) or table
    if holds_lists(table.rows[role]) and role not in wanted.given:
        return _rearranged(file, wanted, table.columns[role], audit) or table
    return table


def _rearranged(file: File, wanted: Wanted, items: str | None, audit: Audit) -> Table | None:
    grid = as_order_lines(read_grid(file), items, audit)
    return grid.table(wanted) if grid else None


def _opening(file: File) -> list[str]:
    lines = file.content[:1_000_000].decode(errors="replace").splitlines()
    return [line for line in lines if line.strip() and not line.startswith(_COMMENTS)]


def _is_rectangular(file: File) -> bool:
    """Whether this is a table under unknown names: baskets differ in size, or are all numbers."""
    lines = _opening(file)[:ROWS_SEARCHED]
    if all(re.fullmatch(r"[\d\s,]*", line) for line in lines):
        return False
    for separator in ",;\t|":
        rows = list(csv.reader(lines, delimiter=separator))[len(lines) // 2 :]
        if len({len(row) for row in rows}) == 1 and len(rows[0]) > 1 and all(r[-1] for r in rows):
            return True
    return False


def _basket_lines(file: File) -> pl.DataFrame:
    opening = "\n".join(_opening(file)[:1_000])
    line = pl.col("product")
    frame = pl.DataFrame({"product": file.content.decode().split("\n")}).with_row_index("basket")
    frame = frame.filter(~line.str.contains(f"^[{''.join(_COMMENTS)}]"))
    if re.fullmatch(r"[-\d\s:.]*", opening):
        # SPMF puts utilities after a colon, and ends the parts of a sequence with -1 and -2.
        products = line.str.replace(r":.*", "").str.replace_all(r"(^|\s)-[12]\b", " ")
        products = products.str.extract_all(r"\S+")
    elif separator := next((mark for mark in "\t;,|" if mark in opening), None):
        products = line.str.extract_all(f'"[^"]*"|[^"{separator}]+')
    else:
        products = line.str.extract_all(r"\S+")
    frame = frame.with_columns(products).explode("product")
    frame = frame.with_columns(line.str.strip_chars('" \r\0').str.normalize("NFC")).filter(
        line != ""
    )
    if len(long := frame.filter(line.str.len_chars() > MAX_ID_LENGTH)):
        raise BadInput(f"{file.name}, line {long['basket'][0] + 1}: not a basket of product ids")
    nobody = pl.lit(None, pl.String)
    return frame.with_columns(customer=nobody, segment=nobody, price=pl.lit(None, pl.Float64))
