"""Each line's day and time. A few dates that are unreadable or absurd count as blank ones."""

from datetime import date

import numpy as np

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.tables.dates import DateCells, date_cells
from assort_stream.offline.tables.odd_cells import are_few
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table
from assort_stream.offline.tables.times import read_times

# Days without a sale that cut a stray date off from the log. A shop may well begin slowly.
_GAP_BEFORE, _GAP_AFTER = 5 * 365, 300


def with_days(table: Table, reading: Reading, audit: Audit, *, dated: bool) -> tuple[Table, bool]:
    """The table with `day` and perhaps `moment`, and whether those days are in true order."""
    if "date" not in table.columns:
        return table, False
    dates = date_cells(table, reading.date_order, audit.platform.date_order)
    audit.settle(date_order=dates.order or audit.platform.date_order)
    days, needed = dates.of(table.rows["date"]), dated or "basket" not in table.columns
    if unreadable := dates.cells.filter(dates.days.is_null()).to_list():
        problem = "is not a date like the others"
        if not needed and not days.count():  # such as the days of the week
            return table, _note_no_order(table.fault("date", unreadable[0], problem), audit)
        table = audit.odd_cells(table, "date", unreadable, problem, keep_rows=True)
    if dates.doubt:
        if dated or (needed and not dates.same_groups):
            raise dates.doubt
        table = table.with_cells(day=days) if dates.same_groups else table
        return table, _note_no_order(dates.doubt, audit)
    if strays := _strays(dates):
        odd = table.rows["date"].is_in(strays)
        if are_few(*table.orders_with(odd)):
            table = audit.odd_cells(
                table, "date", strays, "is far from the other dates", keep_rows=True
            )
            days = days.set(odd.fill_null(False), None)
    table = table.with_cells(day=days)
    for role in [role for role in ("time", "date") if role in table.columns]:
        distinct = dates.cells if role == "date" else table.rows[role].unique().drop_nulls()
        if (times := read_times(days, table.rows[role], distinct)) is not None:
            return table.with_cells(moment=times), True
    return table, dated or days.count() > 0


def _note_no_order(problem: BadInput, audit: Audit) -> bool:
    cause = str(problem).partition(". If that is the wrong column")[0]
    audit.notes.append(f"The order of the days is unknown. {cause}.")
    return False


def _strays(dates: DateCells) -> list[str]:
    """The dates beyond a gap that is longer than the rest of the log, and any few in the future."""
    days = dates.days.drop_nulls().unique().sort().to_numpy()
    if len(days) < 2:
        return []
    edge = min(max(3, len(days) // 20), (len(days) - 1) // 2)
    span, gaps, middle = days[-1 - edge] - days[edge], np.diff(days), (len(days) - 1) // 2
    early = np.flatnonzero(gaps[: len(days) // 2] > max(span, _GAP_BEFORE))
    late = np.flatnonzero(gaps[middle:] > max(span, _GAP_AFTER)) + middle
    first, last = days[early[-1] + 1 if len(early) else 0], days[late[0] if len(late) else -1]
    tomorrow = date.today().toordinal() + 1
    if days[-1 - edge] <= tomorrow:
        last = min(last, tomorrow)
    return dates.cells.filter(~dates.days.is_between(int(first), int(last))).to_list()
