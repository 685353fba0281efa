"""Dates in their usual spellings, as day numbers. A day is as written, whatever its zone."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, get_args

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.tables.numbers import BLANKS
from assort_stream.offline.tables.reading import DateOrder
from assort_stream.offline.tables.table import Table

_MONTHS = (  # how each starts, in the languages of western Europe, Polish, Turkish and Russian
    "jan ene gen sty oca янв", "feb fev lut sub фев", "mar mrz maa mrt мар",
    "apr avr abr kwi nis апр", "may mai mag mei maj маи мая", "jun juin giu cze haz июн",
    "jul juil lug lip tem июл", "aug aou ago sie agu авг", "sep set wrz eyl сен",
    "oct okt ott out paz eki окт", "nov lis kas ноя", "dec dez dic des gru ara дек",
)  # fmt: skip
_TIME = (
    r"(?i)[T, ]*\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.? ?m\b\.?)?"
    r"(?:[ (]?(?:Z|h|hs|[A-Z]{3,4})\b\.?){0,3}(?: ?[-+]\d\d?:?(?:\d\d)?)?\)?"
)
UNIX_TIME = r"^([0-9]{10})(?:[0-9]{3}){0,3}(?:\.[0-9]+)?$"  # from seconds to nanoseconds
UNIX_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_LONGEST_DATE, _CELLS_JUDGED = 80, 200
LAST_COUNTED_DAY = 20_000  # a smaller number counts days from the log's start, not from Excel's


class DateCells(NamedTuple):
    """What a column's distinct cells say."""

    cells: pl.Series
    days: pl.Series  # each cell's ordinal, or null if it cannot be read
    order: DateOrder | None  # if another order would read them otherwise
    doubt: BadInput | None = None  # another order reads them just as well
    same_groups: bool = True  # whether that order puts the same rows on one day

    def of(self, column: pl.Series) -> pl.Series:
        return column.replace_strict(self.cells, self.days, default=None, return_dtype=pl.Int32)


def read_days(table: Table, order: DateOrder | None, *, in_order: bool) -> pl.Series:
    """The `date` column as ordinals. One cell that is no date refuses the table.

    So do dates with two readings, unless the caller needs no `in_order` days and every reading
    groups the rows alike.
    """
    dates = date_cells(table, order)
    if len(unreadable := dates.cells.filter(dates.days.is_null())):
        problem = "is not a date like the others: mend it, or check --date-order"
        raise table.fault("date", unreadable[0], problem)
    if dates.doubt and (in_order or not dates.same_groups):
        raise dates.doubt
    return dates.of(table.rows["date"])


def date_cells(table: Table, order: DateOrder | None, usual: DateOrder | None = None) -> DateCells:
    """01/02/2024 follows the dates that can be read in only one way, or else the `usual` order."""
    cells = table.rows["date"].unique(maintain_order=True).drop_nulls()
    cells = cells.filter(~cells.str.to_lowercase().is_in(BLANKS))
    dates = cells.str.replace(_TIME, "").str.strip_chars()
    if (stamps := dates.str.extract(UNIX_TIME).cast(pl.Int64)).count():
        dates = (stamps // 86_400 * 86_400).cast(pl.String).fill_null(dates)
    texts = dates.unique(maintain_order=True).to_list()
    ways = [order] if order else sorted(get_args(DateOrder), key=lambda way: way != usual)
    readings = {way: [_day(text, way) for text in texts] for way in ways}
    chosen, best = min(readings.items(), key=lambda reading: reading[1].count(None))
    ordinals = dates.replace_strict(texts, best, return_dtype=pl.Int32)
    matters = order or any(days != best for days in readings.values())
    found = DateCells(cells, ordinals, chosen if matters else None)
    for way, days in readings.items():
        if chosen == usual or days == best or days.count(None) > best.count(None):
            continue
        # Nearly any 13/12/10 could start with its year. That reading scatters a log over decades.
        if way != "ymd" or _span(days) < _span(best):
            text = next(text for text, a, b in zip(texts, days, best, strict=True) if a != b)
            problem = "can be read in two ways: give --date-order dmy, mdy or ymd"
            found = found._replace(
                order=None,
                doubt=found.doubt or table.fault("date", cells.filter(dates == text)[0], problem),
                same_groups=found.same_groups and len(set(days)) == len(set(best)),
            )
    return found


def are_dates(cells: Sequence[str]) -> bool:
    first = cells[:_CELLS_JUDGED]
    dated = {cell: looks_like_date(cell) for cell in set(first) if cell}
    return bool(dated) and sum(dated.get(cell, 0) for cell in first) > 0.8 * sum(map(bool, first))


def looks_like_date(text: str) -> bool:
    """Whether this is a date spelled with a day, a month and a year. A bare number is not."""
    if len(text) > _LONGEST_DATE or text.isdigit():  # the patterns below take quadratic time
        return False
    text = re.sub(_TIME, "", text).strip()
    text = re.sub(r"[年月년월] ?|(?<=\d\.) ", "/", text).replace("./", "/").rstrip("日일.")
    spelled = re.fullmatch(r"\d{1,4}([-/.])\d\d?\1\d{2,4}|\d{4}/\d\d?/\d|.*[^\W\d_]{3}.*\d\d", text)
    return bool(spelled) and any(_day(text, order) for order in get_args(DateOrder))


def day_name(day: int) -> str:
    return f"day {day}" if day <= LAST_COUNTED_DAY else date.fromordinal(day).isoformat()


def _span(days: list[int | None]) -> int:
    return max(filter(None, days), default=0) - min(filter(None, days), default=0)


def _day(text: str, order: str) -> int | None:
    try:
        if re.fullmatch(r"\d+(\.\d+)?", text):
            return _numbered_day(int(float(text)))
        return _spelled_day(text, order)
    except (ValueError, OverflowError):
        return None


def _numbered_day(number: int) -> int:
    if number <= LAST_COUNTED_DAY:
        return number
    if number < 100_000:
        return _EXCEL_EPOCH + number
    if len(digits := str(number)) in (8, 14):
        return date.fromisoformat(digits[:8]).toordinal()
    if number < 10**8:
        raise ValueError(number)
    while number > 10**11:  # milli-, micro- or nanoseconds
        number //= 1000
    return UNIX_EPOCH + number // 86_400


def _spelled_day(text: str, order: str) -> int:
    letters = unicodedata.normalize("NFKD", text).lower()
    numbers = re.findall(r"\d+", letters)
    words = re.findall(r"[^\W\d_]{3,}", re.sub("[\u0300-\u036f]", "", letters))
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
