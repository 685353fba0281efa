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
from assort_stream.offline.tables.headers import ROWS_SEARCHED, NoHeader, Row, Wanted, listed

_SEPARATORS = ",;\t| "
_OPENING_BYTES = 200_000


def read_delimited(file: File, wanted: Wanted) -> tuple[Row, dict[str, int], pl.DataFrame]:
    """The header, each role's position in it, and the roles' cells with their `row` numbers."""
    lines = file.content[:_OPENING_BYTES].decode(errors="replace").split("\n")[:ROWS_SEARCHED]
    splits = {mark: [_split(line, mark) for line in lines] for mark in _SEPARATORS}
    # Spaces also part the words of a title, so they separate only a short list's columns.
    marks = _SEPARATORS if wanted.bare else _SEPARATORS.strip(" ")
    separator = max(marks, key=lambda mark: len(wanted.find(splits[mark])[1]))
    at, found = wanted.find(splits[separator])
    if found:
        header, skipped = splits[separator][at], at + 1
    else:
        separator = max(marks, key=lambda mark: sum(len(row) > 1 for row in splits[mark]))
        rows = [row for row in splits[separator] if any(row)] or [[]]
        if not wanted.bare or any(len(row) != len(wanted.bare) for row in rows):
            raise NoHeader(listed(max(rows, key=len)))
        header, skipped = wanted.bare, 0
        found = {role: position for position, role in enumerate(header)}
    cells = _cells(file, separator, skipped, {**found, "surplus": len(header)})
    cells = cells.with_row_index("row", skipped + 1)
    if len(wide := cells.filter(pl.col("surplus").str.strip_chars() != "")):
        raise BadInput(
            f"{file.name}, row {wide['row'][0]}: more cells than the header's {len(header)}: "
            f"put quotes around values that hold {separator!r}"
        )
    return header, found, cells.drop("surplus")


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
