"""Any supported file as a table of text, with a column for each role that it has."""

import io
import json
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import fastexcel
import polars as pl

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.offline.tables.delimited import read_delimited
from assort_stream.offline.tables.files import File
from assort_stream.offline.tables.headers import ROWS_SEARCHED, NoHeader, Row, Wanted, listed

LIST_SEPARATOR = "\x1f"  # joins the elements of a JSON or Parquet list
_PADDING = " \t\r\n\0\xa0\u200b\u3000\ufeff"
_Part = tuple[Row, dict[str, int], pl.DataFrame]


@dataclass(frozen=True)
class Table:
    """`rows` has trimmed text, null where a cell is empty, and each row's number in `row`."""

    source: str
    header: Row
    columns: dict[str, str]  # role -> the file's name for it
    rows: pl.DataFrame
    typed: bool  # the format stores numbers as numbers, so their decimal mark is a point

    def where(self, condition: pl.Expr) -> Self:
        return replace(self, rows=self.rows.filter(condition))

    def lacks(self, what: str, remedy: str) -> BadInput:
        return BadInput(f"{self.source} has no {what} among {listed(self.header)}: {remedy}")

    def fault(self, role: str, value: str, problem: str) -> BadInput:
        """An error that names the first row with this value."""
        rows = self.rows.filter(pl.col(role).str.contains(value, literal=True))
        row = (rows.filter(pl.col(role) == value)["row"].to_list() or rows["row"].to_list())[0]
        name = self.columns[role]
        return BadInput(f"{self.source}, row {row}, column {name!r}: {value[:60]!r} {problem}")

    def ids(self, role: str) -> pl.Series:
        """A column of ids, as they were before a data frame or a spreadsheet made them floats."""
        column = self.rows[role]
        distinct = column.unique().drop_nulls().sort()
        if len(long := distinct.filter(distinct.str.len_chars() > MAX_ID_LENGTH)):
            raise self.fault(role, long[0], f"is longer than an id's {MAX_ID_LENGTH:,} characters")
        if len(rounded := distinct.filter(distinct.str.contains(r"^\d(?:[.,]\d+)?[eE]\+\d+$"))):
            raise self.fault(
                role, rounded[0], "is an id that a spreadsheet rounded: export the column as text"
            )
        numbers = distinct.filter(distinct.str.contains(r"^[\d.]+$"))
        if len(numbers) and numbers.str.contains(r"^\d+\.0$").all():
            return column.str.replace(r"^(\d+)\.0$", "$1")
        return column


def read_table(file: File, wanted: Wanted) -> Table:
    """Raises NoHeader, whose text lists the likeliest header, if no wanted column is there."""
    try:
        header, found, cells = _READERS[file.kind](file, wanted)
    except (pl.exceptions.PolarsError, fastexcel.FastExcelError) as error:
        cause = str(error).splitlines()[0]
        raise BadInput(f"{file.name} is not valid {file.kind} data: {cause}") from None
    wanted.check(header, found, file.name)
    text = pl.exclude("row")
    cells = cells.with_columns(text.str.strip_chars(_PADDING).replace("", None))
    if file.kind != "text" or not file.content.isascii():
        cells = cells.with_columns(text.str.normalize("NFC"))
    cells = cells.filter(pl.any_horizontal(text.is_not_null()))
    columns = {role: header[position].strip() for role, position in found.items()}
    return Table(file.name, header, columns, cells, typed=file.kind != "text")


def _read_records(file: File, wanted: Wanted) -> _Part:
    frame = pl.read_parquet(io.BytesIO(file.content)) if file.kind == "parquet" else _json(file)
    if not (found := wanted.match(frame.columns)):
        raise NoHeader(listed(frame.columns))
    cells = {role: _as_text(frame.to_series(position)) for role, position in found.items()}
    return frame.columns, found, pl.DataFrame(cells).with_row_index("row", 1)


def _json(file: File) -> pl.DataFrame:
    if file.content[:100].lstrip().startswith(b"["):
        return pl.read_json(io.BytesIO(file.content), infer_schema_length=None)
    with suppress(pl.exceptions.PolarsError):
        return pl.read_ndjson(io.BytesIO(file.content), infer_schema_length=None)
    # Slower, but it takes the NaN that Python writes, and can say which line is wrong.
    records = []
    for number, line in enumerate(file.content.splitlines(), 1):
        try:
            records.append(dict(json.loads(line.strip() or "{}", parse_constant=str)))
        except (ValueError, TypeError, RecursionError):
            raise BadInput(f"{file.name}, line {number}: not a JSON object: mend it") from None
    return pl.DataFrame(records, infer_schema_length=None, strict=False)


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.List:
        return column.cast(pl.List(pl.String)).list.join(LIST_SEPARATOR)
    if column.dtype.is_nested():
        raise BadInput(f"column {column.name!r} holds records: export a row for each order line")
    if column.dtype.is_float():
        column = column.fill_nan(None)
        if ((column == column.floor()) & (column.abs() < 2.0**53)).all():
            column = column.cast(pl.Int64)
    return column.cast(pl.String)


def _read_workbook(file: File, wanted: Wanted) -> _Part:
    """The sheet that names the most roles, and every other sheet with the same header."""
    book = fastexcel.read_excel(file.content)
    parts: list[_Part] = []
    for name in book.sheet_names:
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if sheet.visible != "visible" or not sheet.height:
            continue
        frame = sheet.to_polars()
        rows = frame.head(ROWS_SEARCHED).fill_null("").rows()
        at, found = wanted.find(rows)
        cells = frame.select(**{role: pl.nth(position) for role, position in found.items()})
        names = rows[at] if found else max(rows, key=lambda row: sum(map(bool, row)))
        parts.append((names, found, cells.with_row_index("row", 1).slice(at + 1)))
    if not parts:
        raise BadInput(f"{file.name} is empty")
    header, found, _ = max(parts, key=lambda part: len(part[1]))
    if not found:
        raise NoHeader(listed(header))
    return header, found, pl.concat(part[2] for part in parts if part[0] == header)


_READERS = {
    "text": read_delimited,
    "json": _read_records,
    "parquet": _read_records,
    "workbook": _read_workbook,
}
