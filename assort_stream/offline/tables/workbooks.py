"""Excel workbooks, whose table may go on over several sheets, or have its orders on another."""

from typing import NamedTuple

import fastexcel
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

_OF_ORDER = {"customer", "date"}


class _Sheet(NamedTuple):
    header: Row
    found: dict[str, int]
    rows: pl.DataFrame  # `row`, then a column for each name in the header

    def filled(self) -> set[str]:
        return {role for role, at in self.found.items() if self.rows.to_series(at + 1).count()}

    def merit(self) -> tuple[int, int]:
        """A log's sheet has products in orders, though a price list may name more roles."""
        roles = self.filled()
        has_orders = "basket" in roles or roles >= _OF_ORDER
        return has_orders + bool(roles & {"product", "name"}), len(roles)


def read_workbook(file: File, wanted: Wanted) -> tuple[Row, dict[str, int], pl.DataFrame]:
    """The sheet that fills the most roles, and every other sheet with the same columns."""
    sheets = [_headed(frame, wanted) for frame in _sheets(file)]
    best = max(sheets, key=_Sheet.merit)
    if not best.found:
        raise NoHeader(listed(best.header))
    alike = [each for each in sheets if sorted(each.header) == sorted(best.header)]
    best = best._replace(rows=pl.concat(_in_order_of(best, each) for each in alike))
    for other in sheets:
        best = _with_order_details(best, other, wanted)
    header, found, rows = best
    found |= wanted.further(header, found, rows.drop("row").head(ROWS_SAMPLED).fill_null("").rows())
    return header, found, rows.select("row", **{role: pl.nth(at + 1) for role, at in found.items()})


def read_largest_sheet(file: File) -> pl.DataFrame:
    """Every cell, from the first row that is about as wide as the table. Titles are narrower."""
    frame = max(_sheets(file), key=len)
    filled = frame.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
    start = (filled > frame.width / 2).arg_max() or 0
    return frame.with_row_index("row", 1).slice(start)


def _headed(frame: pl.DataFrame, wanted: Wanted) -> _Sheet:
    rows = frame.head(ROWS_SEARCHED).fill_null("").rows()
    at, found = wanted.find(rows)
    header = rows[at] if found else max(rows, key=lambda row: sum(map(bool, row)))
    return _Sheet(header, found, frame.with_row_index("row", 1).slice(at + 1))


def _in_order_of(first: _Sheet, sheet: _Sheet) -> pl.DataFrame:
    if sheet.header == first.header:
        return sheet.rows
    places = enumerate(map(sheet.header.index, first.header))
    return sheet.rows.select("row", *(pl.nth(at + 1).alias(str(to)) for to, at in places))


def _with_order_details(lines: _Sheet, orders: _Sheet, wanted: Wanted) -> _Sheet:
    """Lines with no date and no customer take them from a sheet that has a row for each order."""
    if _OF_ORDER & lines.found.keys() or not _OF_ORDER & orders.found.keys():
        return lines
    if "basket" not in lines.found or "basket" not in orders.found:
        return lines
    added = [at for at, name in enumerate(orders.header) if name not in lines.header]
    details = orders.rows.select(
        *(pl.nth(at + 1).alias(f"order {at}") for at in added),
        order=pl.nth(orders.found["basket"] + 1),
    ).unique("order", keep="first")
    rows = lines.rows.with_columns(order=pl.nth(lines.found["basket"] + 1))
    rows = rows.join(details, on="order", how="left", maintain_order="left").drop("order")
    header = [*lines.header, *(orders.header[at] for at in added)]
    return _Sheet(header, wanted.match(header) | lines.found, rows)


def _sheets(file: File) -> list[pl.DataFrame]:
    book = fastexcel.read_excel(file.content)
    if file.sheet is not None and file.sheet not in book.sheet_names:
        raise BadInput(
            f"{file.name} has no sheet {file.sheet!r}: it has {listed(book.sheet_names)}"
        )
    sheets = (
        book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        for name in book.sheet_names
        if file.sheet in (None, name)
    )
    frames = [
        sheet.to_polars()
        for sheet in sheets
        if (file.sheet or sheet.visible == "visible") and sheet.height
    ]
    if not frames:
        raise BadInput(f"{file.name} is empty")
    for frame in frames:
        frame.columns = [str(at) for at in range(frame.width)]
    return frames
