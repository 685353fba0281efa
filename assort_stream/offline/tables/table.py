"""Any supported file as a table of text, with a column for each role that it has."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import fastexcel
import polars as pl

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.offline.tables.delimited import read_all_delimited, read_delimited
from assort_stream.offline.tables.files import File
from assort_stream.offline.tables.headers import (
    ROWS_SAMPLED,
    ROWS_SEARCHED,
    NoHeader,
    Row,
    Wanted,
    is_position,
    listed,
)
from assort_stream.offline.tables.odd_cells import are_few
from assort_stream.offline.tables.records import read_all_records, read_records
from assort_stream.offline.tables.workbooks import read_largest_sheet, read_workbook

SPREADSHEET_ERROR = r"^(#([A-ZÀ-ßА-Я¡¿/]+0?[!?]|#+)|Err:5\d\d)$"  # #REF!, #¡VALOR!, ####
_PADDING = " \t\r\n\0\xa0\u200b\u3000\ufeff"
_READERS = {"text": read_delimited, "workbook": read_workbook}
_GRID_READERS = {"text": read_all_delimited, "workbook": read_largest_sheet}


@dataclass(frozen=True)
class Table:
    """`rows` has trimmed text, null where a cell is empty, and each row's number in `row`."""

    source: str
    header: Row
    columns: dict[str, str]  # role -> the file's name for it
    rows: pl.DataFrame
    typed: bool  # the format stores numbers as numbers, so their decimal mark is a point
    flag: str = Wanted.flag
    stated: frozenset[str] = frozenset()  # the roles that were given, not guessed
    damaged: tuple[str, ...] = ()  # what is wrong with each row that could not be read

    def where(self, condition: pl.Expr) -> Self:
        return replace(self, rows=self.rows.filter(condition))

    def with_role(self, role: str, source: str) -> Self:
        """The table in which the column of the role `source` plays `role` instead."""
        if role == source:
            return self
        columns = {name: column for name, column in self.columns.items() if name != source}
        rows = self.rows.drop(role, strict=False).rename({source: role})
        return replace(self, columns=columns | {role: self.columns[source]}, rows=rows)

    def without(self, *roles: str) -> Self:
        columns = {role: name for role, name in self.columns.items() if role not in roles}
        return replace(self, columns=columns, rows=self.rows.drop(roles, strict=False))

    def with_rows(self, rows: pl.DataFrame) -> Self:
        return replace(self, rows=rows)

    def with_cells(self, *columns: pl.Expr | pl.Series, **named: pl.Expr | pl.Series) -> Self:
        return replace(self, rows=self.rows.with_columns(*columns, **named))

    def family(self, role: str) -> list[str]:
        """The role and the further columns that might play it, such as "price 7", best first."""
        return [each for each in self.columns if each.partition(" ")[0] == role]

    def orders_with(self, marked: pl.Series) -> tuple[int, int]:
        """How many orders have a marked row, and how many there are. Without ids, a row is one."""
        orders = self.rows["basket" if "basket" in self.columns else "row"]
        return orders.filter(marked).n_unique(), orders.n_unique()

    def lacks(self, what: str, remedy: str) -> BadInput:
        return BadInput(f"{self.source} has no {what} among {listed(self.header)}: {remedy}")

    def fault(self, role: str, value: str, problem: str) -> BadInput:
        """An error that names the first row with this value."""
        rows = self.rows.filter(pl.col(role) == value)
        if rows.is_empty():  # the value is a cleaned cell, such as an id without its ".0"
            rows = self.rows.filter(pl.col(role).str.contains(value[:60], literal=True))
        row = rows["row"][0]
        name = self.columns[role]
        return BadInput(
            f"{self.source}, row {row}, column {name!r}: {value[:60]!r} {problem}. If that is the "
            f"wrong column, give {self.flag}{role.split()[0]}=NAME, from {listed(self.header)}"
        )

    def ids(self, role: str) -> pl.Series:
        """A column of ids, as they were before a data frame or a spreadsheet made them floats."""
        distinct = self.rows[role].unique().drop_nulls()
        for problem, texts in spoiled_ids(distinct).items():
            raise self.fault(role, texts[0], problem)
        return whole_ids(self.rows[role], distinct)


def spoiled_ids(distinct: pl.Series) -> dict[str, list[str]]:
    """The values that cannot be ids, by what is wrong with them."""
    tests = {
        f"is longer than an id's {MAX_ID_LENGTH:,} characters": distinct.str.len_chars()
        > MAX_ID_LENGTH,
        "is an id that a spreadsheet rounded: export the column as text": distinct.str.contains(
            r"^\d(?:[.,]\d+)?[eE]\+\d+$"
        ),
        "is a spreadsheet's error": distinct.str.contains(SPREADSHEET_ERROR),
    }
    return {problem: sorted(distinct.filter(test)) for problem, test in tests.items() if test.any()}


def whole_ids(column: pl.Series, distinct: pl.Series) -> pl.Series:
    """17850.0 is 17850, where nearly all of the column's numbers are written so."""
    numbers = distinct.filter(distinct.str.contains(r"^[\d.]+$"))
    floats = int(numbers.str.contains(r"^\d+\.0$").sum())
    if floats and are_few(len(numbers) - floats, len(numbers)):
        return column.str.replace(r"^(\d+)\.0$", "$1")
    return column


@dataclass(frozen=True)
class Grid:
    """Cells that have no roles yet. `rows` has `row`, then one column for each name in `header`."""

    file: File
    header: Row
    rows: pl.DataFrame

    def column(self, position: int) -> pl.Series:
        return self.rows.to_series(position + 1)

    @property
    def is_named(self) -> bool:
        return not all(map(is_position, self.header))

    def has_header(self) -> bool:
        """Whether the first row has words above the numbers."""
        rows = self.rows.drop("row").head(ROWS_SEARCHED)
        digits = [each.str.contains(r"\d").fill_null(False) for each in rows]
        above = [each[0] for each in digits if each.slice(1).sum() > len(each) / 2]
        return self.file.kind in ("json", "parquet") or sum(above) < len(above) / 2

    def headed(self) -> "Grid":
        """The grid with its first row as the header."""
        header = [cell or "" for cell in self.rows.row(0)[1:]] if len(self.rows) else []
        return replace(self, header=header, rows=self.rows.slice(1))

    def table(self, wanted: Wanted) -> Table:
        if not (found := wanted.match(self.header)) and wanted.least:
            raise NoHeader(listed(self.header))
        sample = self.rows.drop("row").head(ROWS_SAMPLED).fill_null("").rows()
        found |= wanted.further(self.header, found, sample)
        if not found:
            raise NoHeader(listed(self.header))
        cells = self.rows.select("row", **{role: pl.nth(at + 1) for role, at in found.items()})
        return _table(self.file, wanted, self.header, found, cells)


def read_table(file: File, wanted: Wanted) -> Table:
    """Raises NoHeader, whose text lists the likeliest header, if no wanted column is there."""
    with _refusing_damage(file):
        header, found, cells = _READERS.get(file.kind, read_records)(file, wanted)
    return _table(file, wanted, header, found, cells)


def read_grid(file: File) -> Grid:
    """All of a file's cells, with the columns called #1, #2 and so on. Any header is a row."""
    with _refusing_damage(file):
        cells = _trimmed(file, _GRID_READERS.get(file.kind, read_all_records)(file))
    filled = [each for each in cells.drop("row") if each.null_count() < len(each)]
    header = [f"#{cells.get_column_index(column.name)}" for column in filled]
    return Grid(file, header, cells.select("row", *filled))


def _table(
    file: File, wanted: Wanted, header: Row, found: dict[str, int], cells: pl.DataFrame
) -> Table:
    wanted.check(header, found, file.name)
    columns = {role: header[position].strip() for role, position in found.items()}
    damaged: tuple[str, ...] = ()
    if "damage" in cells.columns:
        damaged = tuple(cells["damage"].drop_nulls())
        if not wanted.tolerant or not are_few(len(damaged), len(cells)):
            many = f" ({len(damaged):,} rows are so)" if len(damaged) > 1 else ""
            raise BadInput(f"{file.name}, {damaged[0]}{many}")
        cells = cells.filter(pl.col("damage").is_null()).drop("damage")
    rows, stated = _trimmed(file, cells), frozenset(wanted.stated(header))
    return Table(
        file.name, header, columns, rows, file.kind != "text", wanted.flag, stated, damaged
    )


def _trimmed(file: File, cells: pl.DataFrame) -> pl.DataFrame:
    if cells.width == 1:
        raise BadInput(f"{file.name} is empty")
    text = pl.exclude("row")
    is_ascii = file.kind == "text" and file.content.isascii()
    padding = None if is_ascii and b"\0" not in file.content else _PADDING  # None is much quicker
    cells = cells.with_columns(text.str.strip_chars(padding).replace("", None))
    if not is_ascii:
        cells = cells.with_columns(text.str.normalize("NFC"))
    return cells.filter(pl.any_horizontal(text.is_not_null()))


@contextmanager
def _refusing_damage(file: File) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # Each Rust library has a PanicException of its own, and none of them is an Exception.
        panic = type(error).__name__ == "PanicException"
        if not panic and not isinstance(
            error, pl.exceptions.PolarsError | fastexcel.FastExcelError
        ):
            raise
        cause = str(error).partition("\n")[0]
        raise BadInput(f"{file.name} is not valid {file.kind} data: {cause}") from None
