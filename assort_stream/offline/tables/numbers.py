"""Numbers as they are written around the world: 1,234.50, 1.234,50 €, CHF 1'234.50, (3.00)."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from assort_stream.limits import MAX_NUMBER
from assort_stream.offline.tables.odd_cells import are_few
from assort_stream.offline.tables.reading import DecimalMark
from assort_stream.offline.tables.table import Table

BLANKS = ("-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "\\n")

_UNIT = r"(?:[^\W\d_]{1,5}\.?)?(?: ?[$£¥₠-₿฿])?"
_NUMBER = re.compile(
    rf"\+?(-?) ?({_UNIT}) ?(-?)([.,]?\d(?:[\d.,'’ ]*\d)?[.,]?)(e[-+]?\d+)?(-?) ?({_UNIT})"
)
_SEPARATORS: list[tuple[DecimalMark, str, str]] = [("point", ".", ","), ("comma", ",", ".")]
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{group}'’ ]\d{{2,3}})*[{group}'’ ]\d{{3}})(?:[{dot}](\d*))?"
    )
    for mark, dot, group in _SEPARATORS
}
_MULTIPLIERS = ("k", "m", "mn", "bn")
_LONGEST_NUMBER = 100


class _Number(NamedTuple):
    readings: dict[DecimalMark, float]  # by decimal mark
    unit: str


class NumberCells(NamedTuple):
    """What a column's distinct cells say."""

    values: dict[str, float]
    units: dict[str, str]  # of the cells that have one, such as "€" or "kg"
    unreadable: list[str]
    decimal: DecimalMark | None


def read_numbers(table: Table, roles: Sequence[str], decimal: DecimalMark | None) -> pl.DataFrame:
    """The table's rows with these columns as floats, null where a cell is blank or "n/a".

    One cell that is no number, or is in another unit, refuses the table.
    """
    converted = []
    for role, cells in number_cells(table, roles, decimal).items():
        if cells.unreadable:
            raise table.fault(role, cells.unreadable[0], "is not a number: mend it")
        first = next(iter(cells.units.values()), "")
        for text, unit in cells.units.items():
            if unit.rstrip("s") != first.rstrip("s"):
                raise table.fault(role, text, f"is not in {first!r} like those above: convert it")
        converted.append(as_floats(role, cells))
    return table.rows.with_columns(converted)


def as_floats(role: str, cells: NumberCells) -> pl.Expr:
    return pl.col(role).replace_strict(cells.values, default=None, return_dtype=pl.Float64)


def number_cells(
    table: Table, roles: Sequence[str], decimal: DecimalMark | None
) -> dict[str, NumberCells]:
    """1,234 can be read in two ways. It follows the numbers that can be read in only one."""
    parsed = {role: _parse_column(table, role) for role in roles}
    evident = Counter(
        next(iter(number.readings))
        for column in parsed.values()
        for number in column.values()
        if len(number.readings) == 1
    )
    for mark, count in evident.most_common(1):
        if not decimal and are_few(evident.total() - count, evident.total()):
            decimal = mark
    columns = {}
    for role, column in parsed.items():
        cells = columns[role] = NumberCells({}, {}, [], decimal)
        for text, (readings, unit) in column.items():
            if not readings:
                cells.unreadable.append(text)
            elif decimal in readings:
                cells.values[text] = readings[decimal]
            elif len(set(readings.values())) == 1:
                (cells.values[text],) = set(readings.values())
            elif table.typed and "," not in text:  # a real number, among cells of text
                cells.values[text] = readings["point"]
            else:
                raise table.fault(
                    role, text, "can be read in two ways: give --decimal point or --decimal comma"
                )
            if readings and unit:
                cells.units[text] = unit
    return columns


def rough_number(text: str) -> float | None:
    """One cell's likelier value, good enough to tell what kind of column it is in."""
    return next(iter(_parse(text).readings.values()), None)


def rough_numbers(cells: pl.Series) -> pl.Series:
    numbers = {text: rough_number(text) for text in cells.unique().drop_nulls()}
    return cells.replace_strict(numbers, default=None, return_dtype=pl.Float64)


def _parse_column(table: Table, role: str) -> dict[str, _Number]:
    texts = table.rows[role].unique(maintain_order=True).drop_nulls()
    if table.typed:
        stored = texts.cast(pl.Float64, strict=False)
        if (stored.abs() <= MAX_NUMBER).fill_null(False).all():
            return {
                text: _Number({"point": value, "comma": value}, "")
                for text, value in zip(texts, stored, strict=True)
            }
    return {text: _parse(text) for text in texts if text.lower() not in BLANKS}


def _parse(text: str) -> _Number:
    if len(text) > _LONGEST_NUMBER:  # the patterns below take quadratic time
        return _Number({}, "")
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    text = re.sub(r"^(\D*)\((.*)\)$", r"-\1\2", text)  # an accountant's minus
    match = _NUMBER.fullmatch(re.sub(r"(?<=\d)[.,]-$", "", text))  # "5,-" is a round price
    if not match or match[7] in _MULTIPLIERS:
        return _Number({}, "")
    sign = "-" if match[1] or match[3] or match[6] else ""
    readings = {}
    for mark, pattern in _DIGITS.items():
        if parts := pattern.fullmatch(match[4]):
            whole = re.sub(r"\D", "", parts[1])
            value = float(f"{sign}0{whole}.{parts[2] or 0}{match[5] or ''}")
            if abs(value) <= MAX_NUMBER:
                readings[mark] = value
    return _Number(readings, (match[2] + match[7]).replace(" ", "").rstrip("."))
