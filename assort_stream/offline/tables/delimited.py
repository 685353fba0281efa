"""Text with a separator. polars reads it, and the csv module takes over where quoting is loose."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.tables.files import File
from assort_stream.offline.tables.headers import (
    ROWS_SAMPLED,
    ROWS_SEARCHED,
    NoHeader,
    Row,
    Wanted,
    listed,
)

_SEPARATORS = ",;\t| "
_OPENING_BYTES = 200_000


def read_delimited(file: File, wanted: Wanted) -> tuple[Row, dict[str, int], pl.DataFrame]:
    """The header, each role's position in it, and the roles' cells with their `row` numbers."""
    opening = _opening(file)
    splits = _splits(opening[:ROWS_SEARCHED])
    marks = _SEPARATORS if wanted.bare else _SEPARATORS.strip(" ")

    def roles_named(mark: str) -> int:
        at, found = wanted.find(splits[mark])
        # Spaces also part the words of a name, so they separate only where nothing else does.
        return 0 if mark == " " and re.search("[,;\t|]", opening[at]) else len(found)

    separator = max(marks, key=roles_named)
    at, found = wanted.find(splits[separator])
    if found:
        header, skipped = splits[separator][at], at + 1
        found |= wanted.further(header, found, _sample(opening[skipped:], separator, len(header)))
    else:
        separator = max(marks, key=lambda mark: sum(len(row) > 1 for row in splits[mark]))
        rows = [row for row in splits[separator] if any(row)] or [[]]
        if not wanted.bare or any(len(row) != len(wanted.bare) for row in rows):
            raise NoHeader(listed(max(rows, key=len)))
        first, *others = (bool(re.search(r"\d", row[-1])) for row in rows)
        if others and all(others) and not first:  # a word above numbers heads them
            raise NoHeader(listed(rows[0]))
        header, skipped = wanted.bare, 0
        found = {role: position for position, role in enumerate(header)}
    cells = _cells(file, separator, skipped, {**found, "surplus": len(header)})
    cells = cells.with_row_index("row", skipped + 1)
    is_wide = pl.col("surplus").str.strip_chars() != ""
    if cells["surplus"].count() and cells.select(is_wide.any()).item():
        problem = (
            f": more cells than the header's {len(header)}: "
            f"put quotes around values that hold {separator!r}"
        )
        cells = cells.with_columns(
            damage=pl.when(is_wide).then(pl.format("row {}", "row") + problem)
        )
    return header, found, cells.drop("surplus")


def read_all_delimited(file: File) -> pl.DataFrame:
    """Every cell, from the first row that is about as wide as the table. Titles are narrower."""
    splits = _splits(_opening(file)[:ROWS_SEARCHED])
    separator = max(_SEPARATORS, key=lambda mark: sum(len(row) > 1 for row in splits[mark]))
    rows = splits[separator]
    width = max(1, *map(len, rows))
    # A data frame's header leaves the cell above its index empty.
    filled = [sum(map(bool, row)) + (len(row) > 1 and all(row[1:]) and not row[0]) for row in rows]
    skipped = next((at for at, count in enumerate(filled) if count > width / 2), 0)
    positions = {str(at): at for at in range(width)}
    cells = _cells(file, separator, skipped, {**positions, "surplus": width})
    return cells.with_row_index("row", skipped + 1)


def _opening(file: File) -> list[str]:
    return file.content[:_OPENING_BYTES].decode(errors="replace").split("\n")


def _splits(lines: list[str]) -> dict[str, list[Row]]:
    return {mark: [_split(line, mark) for line in lines] for mark in _SEPARATORS}


def _sample(lines: list[str], separator: str, width: int) -> list[Row]:
    rows = (_split(line, separator) for line in lines[:ROWS_SAMPLED])
    return [row for row in rows if len(row) == width]


def _split(line: str, separator: str) -> Row:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _cells(file: File, separator: str, skipped: int, found: Mapping[str, int]) -> pl.DataFrame:
    if separator != " " and not _has_loose_quotes(file.content, separator):
        with suppress(pl.exceptions.PolarsError):
            # The header is read as a row, so that the first row is never shorter than the schema.
            rows = pl.scan_csv(
                file.content,
                has_header=False,
                separator=separator,
                skip_lines=max(skipped - 1, 0),
                schema={str(position): pl.String for position in range(found["surplus"] + 1)},
                truncate_ragged_lines=True,
                missing_columns="insert",
            )
            cells = rows.select(**{role: str(at) for role, at in found.items()}).collect()
            return cells.slice(min(skipped, 1))
    picked = (
        [row[at] if at < len(row) else None for at in found.values()]
        for row in _loose_rows(file, separator, skipped)
    )
    return pl.DataFrame(picked, schema=dict.fromkeys(found, pl.String), orient="row")


def _has_loose_quotes(content: bytes, separator: str) -> bool:
    """Whether a quote opens after a space, as in `a, "b, c"`, which polars would split in three."""
    return (
        re.search(re.escape(separator).encode() + rb' +"[^,;\t\n]', content[:_OPENING_BYTES])
        is not None
    )


def _loose_rows(file: File, separator: str, skipped: int) -> Iterator[Row]:
    lines = islice(io.TextIOWrapper(io.BytesIO(file.content), "utf-8"), skipped, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    start = 0
    try:
        for row in reader:
            yield row
            start = reader.line_num
    except csv.Error:
        raise BadInput(
            f"{file.name}, line {skipped + start + 1}: a quoted value does not end where its cell "
            "does: close the quote, and double any quote inside it"
        ) from None
