"""Dates in their usual spellings, as day numbers. A day is as written, whatever its zone."""

import re
import unicodedata
from datetime import date
from typing import get_args

import polars as pl

from assort_stream.offline.tables.numbers import BLANKS
from assort_stream.offline.tables.reading import DateOrder
from assort_stream.offline.tables.table import Table

_MONTHS = (  # how each starts in English, German, French, Spanish, Italian, Portuguese and Dutch
    "jan ene gen", "feb fev", "mar mrz maa mrt", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_TIME = (
    r"(?i)[T, ]*\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?"
    r"(?: ?(?:Z|[A-Z]{3,4}\b))?(?: ?[-+]\d\d:?(?:\d\d)?)?"
)
_CLOCK = (
    r"(?i)([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,][0-9]+)?)? ?([ap]\.?m\b)?"
    r"(?:[^-+0-9]*([-+])([0-9]{1,2}):?([0-9]{2})?)?"
)
_UNIX_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_LONGEST_DATE = 80
_LAST_COUNTED_DAY = 20_000  # a smaller number counts days from the log's start, not from Excel's


def read_days(table: Table, order: DateOrder | None, *, in_order: bool) -> pl.Series:
    """The `date` column as ordinals.

    01/02/2024 follows the dates that can be read in only one way. If there is none, it is refused,
    unless the caller needs no `in_order` days and every reading groups the rows alike.
    """
    cells = table.rows["date"].unique(maintain_order=True).drop_nulls()
    cells = cells.filter(~cells.str.to_lowercase().is_in(BLANKS))
    dates = cells.str.replace(_TIME, "").str.strip_chars()
    texts = dates.unique(maintain_order=True).to_list()
    readings = {
        way: [_day(text, way) for text in texts]
        for way in ([order] if order else get_args(DateOrder))
    }
    best = min(readings.values(), key=lambda days: days.count(None))
    if None in best:
        cell = cells.filter(dates == texts[best.index(None)])[0]
        raise table.fault(
            "date", cell, "is not a date like the others: mend it, or check --date-order"
        )
    for way, days in readings.items():
        # Nearly any 13/12/10 could start with its year. That reading scatters a log over decades.
        if None in days or days == best or (way == "ymd" and _span(days) >= _span(best)):
            continue
        if in_order or len(set(days)) != len(set(best)):
            text = next(text for text, a, b in zip(texts, days, best, strict=True) if a != b)
            cell = cells.filter(dates == text)[0]
            raise table.fault(
                "date", cell, "can be read in two ways: give --date-order dmy, mdy or ymd"
            )
    ordinals = dates.replace_strict(texts, best, return_dtype=pl.Int32)
    return table.rows["date"].replace_strict(cells, ordinals, default=None, return_dtype=pl.Int32)


def looks_like_date(text: str) -> bool:
    """Whether this is a date spelled with a day, a month and a year. A bare number is not."""
    if len(text) > _LONGEST_DATE:  # the patterns below take quadratic time
        return False
    text = re.sub(_TIME, "", text).strip()
    spelled = re.fullmatch(r"\d{1,4}([-/.])\d\d?\1\d{2,4}|\d{4}/\d\d?/\d|.*[a-zA-Z]{3}.*\d\d", text)
    return bool(spelled) and any(_day(text, order) for order in get_args(DateOrder))


def minute_of_day(cells: pl.Expr) -> pl.Expr:
    """Null where a cell has no time, or just the midnight that stands for none."""
    parts = cells.str.extract_groups(r"(?i)([0-9]{1,2}):([0-9]{2})(?::[0-9.]+)? ?([ap]\.?m)?")
    hour, minute = (parts.struct[at].cast(pl.Int64) for at in (0, 1))
    half = parts.struct[2].str.to_lowercase().str.starts_with("p").cast(pl.Int64)
    minutes = (hour % 12 + 12 * half).fill_null(hour) * 60 + minute
    return pl.when(minutes.max() > 0).then(minutes)


def read_times(rows: pl.DataFrame) -> pl.Series | None:
    """Each row's moment in UTC, from its `day` and the clock in its `time` or `date` cell.

    A clock with no offset is taken as UTC. None if the log has no time of day.
    """
    for role in ("time", "date"):
        if role not in rows.columns:
            continue
        cells = rows[role].unique().drop_nulls()
        clocks = cells.to_frame("cell").select(*_clock(pl.col("cell")))
        if clocks["seconds"].max():  # a midnight on every row stands for no time
            since_midnight = rows[role].replace_strict(
                cells, clocks["seconds"] - clocks["offset"], default=None, return_dtype=pl.Int64
            )
            seconds = (rows["day"].cast(pl.Int64) - _UNIX_EPOCH) * 86_400 + since_midnight
            seconds = seconds.set(rows["day"] <= _LAST_COUNTED_DAY, None)
            moments = (seconds * 1_000_000).cast(pl.Datetime("us", "UTC")).alias("time")
            return moments if moments.count() else None
    return None


def _clock(cell: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """The `seconds` since midnight as written, and the zone's `offset` in seconds."""
    parts = cell.str.extract_groups(_CLOCK)
    hour, minute, second, east, east_minutes = (
        parts.struct[at].cast(pl.Int64) for at in (0, 1, 2, 5, 6)
    )
    half = parts.struct[3].str.to_lowercase().str.starts_with("p").cast(pl.Int64)
    spelled = ((hour % 12 + 12 * half).fill_null(hour) * 60 + minute) * 60 + second.fill_null(0)
    offset = (east * 60 + east_minutes.fill_null(0)) * 60
    unix = cell.str.extract(r"^([0-9]{10})(?:[0-9]{3}){0,3}(?:\.[0-9]+)?$").cast(pl.Int64) % 86_400
    serial = cell.str.extract(r"^[0-9]{5}(\.[0-9]+)$").cast(pl.Float64) * 86_400
    seconds = pl.coalesce(spelled, unix, serial.round().cast(pl.Int64))
    offset = pl.when(parts.struct[4] == "-").then(-offset).otherwise(offset)
    return seconds.alias("seconds"), offset.fill_null(0).alias("offset")


def day_name(day: int) -> str:
    return f"day {day}" if day <= _LAST_COUNTED_DAY else date.fromordinal(day).isoformat()


def _span(days: list[int | None]) -> int:
    return max(filter(None, days)) - min(filter(None, days))


def _day(text: str, order: str) -> int | None:
    try:
        if re.fullmatch(r"\d+(\.\d+)?", text):
            return _numbered_day(int(float(text)))
        return _spelled_day(text, order)
    except (ValueError, OverflowError):
        return None


def _numbered_day(number: int) -> int:
    if number <= _LAST_COUNTED_DAY:
        return number
    if number < 100_000:
        return _EXCEL_EPOCH + number
    if len(digits := str(number)) in (8, 14):
        return date.fromisoformat(digits[:8]).toordinal()
    if number < 10**8:
        raise ValueError(number)
    while number > 10**11:  # milli-, micro- or nanoseconds
        number //= 1000
    return _UNIX_EPOCH + number // 86_400


def _spelled_day(text: str, order: str) -> int:
    letters = unicodedata.normalize("NFKD", text).lower()
    numbers = re.findall(r"\d+", letters)
    words = re.findall(r"[a-z]{3,}", letters.encode("ascii", "ignore").decode())
    months = [
        number
        for word in words
        for number, starts in enumerate(_MONTHS, 1)
        if word.startswith(tuple(starts.split()))
    ]
    if months and len(numbers) == 2:
        numbers.insert(1, str(months[-1]))  # the last, as a weekday such as "mardi" comes first
        order = "ymd" if order == "ymd" else "dmy"
    if numbers and len(numbers[0]) == 4:
        order = "ymd"
    part = dict(zip(order, map(int, numbers), strict=True))
    if part["y"] < 100:
        part["y"] += 2000 if part["y"] < 70 else 1900
    return date(part["y"], part["m"], part["d"]).toordinal()
