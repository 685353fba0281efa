"""Numbers as they are written around the world: 1,234.50, 1.234,50 €, CHF 1'234.50, (3.00)."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from assort_stream.limits import MAX_NUMBER
from assort_stream.offline.tables.reading import DecimalMark
from assort_stream.offline.tables.table import Table

BLANKS = ("-", "na", "n/a", "#n/a", "nan", "null", "none", "\\n")

_UNIT = r"(?:[^\W\d_]{1,5}\.?)?[$£¥₠-₿฿]?"
_NUMBER = re.compile(
    rf"\+?(-?) ?({_UNIT}) ?(-?)([.,]?\d(?:[\d.,'’ ]*\d)?[.,]?)(e[-+]?\d+)?(-?) ?({_UNIT})"
)
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{group}'’ ]\d{{2,3}})*[{group}'’ ]\d{{3}})(?:[{dot}](\d*))?"
    )
    for mark, dot, group in [("point", ".", ","), ("comma", ",", ".")]
}
_MULTIPLIERS = ("k", "m", "mn", "bn")
_LONGEST_NUMBER = 100


class _Number(NamedTuple):
    readings: dict[str, float]  # by decimal mark
    unit: str


def read_numbers(table: Table, roles: Sequence[str], decimal: DecimalMark | None) -> pl.DataFrame:
    """The table's rows with these columns as floats, null where a cell is blank or "n/a".

    1,234 can be read in two ways. It follows the numbers that can be read in only one.
    """
    parsed = {role: _parse_column(table, role) for role in roles}
    evident = {
        next(iter(number.readings))
        for column in parsed.values()
        for number in column.values()
        if len(number.readings) == 1
    }
    usual = decimal or (evident.pop() if len(evident) == 1 else None)
    converted = []
    for role, column in parsed.items():
        values = {}
        for text, (readings, _) in column.items():
            if usual in readings:
                values[text] = readings[usual]
            elif len(set(readings.values())) == 1:
                (values[text],) = set(readings.values())
            elif table.typed and "," not in text:  # a real number, among cells of text
                values[text] = readings["point"]
            else:
                raise table.fault(
                    role, text, "can be read in two ways: give --decimal point or --decimal comma"
                )
        converted.append(pl.col(role).replace_strict(values, default=None, return_dtype=pl.Float64))
    return table.rows.with_columns(converted)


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
    numbers, unit = {}, ""
    for text in texts:
        if text.lower() in BLANKS:
            continue
        number = _parse(text)
        if not number.readings:
            raise table.fault(role, text, "is not a number: mend it")
        unit = unit or number.unit
        if number.unit not in ("", unit):
            raise table.fault(role, text, f"is not in {unit!r} like those above: convert it")
        numbers[text] = number
    return numbers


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
    return _Number(readings, (match[2] + match[7]).rstrip("s."))
