"""Excel workbooks, whose table may go on over several sheets."""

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


def read_workbook(file: File, wanted: Wanted) -> tuple[Row, dict[str, int], pl.DataFrame]:
    """The sheet that names the most roles, and every other sheet with the same header."""
    parts = []
    for frame in _sheets(file):
        rows = frame.head(ROWS_SEARCHED).fill_null("").rows()
        at, found = wanted.find(rows)
        names = rows[at] if found else max(rows, key=lambda row: sum(map(bool, row)))
        parts.append((names, found, frame.with_row_index("row", 1).slice(at + 1)))
    header, found, first = max(parts, key=lambda part: len(part[1]))
    if not found:
        raise NoHeader(listed(header))
    found |= wanted.further(
        header, found, first.drop("row").head(ROWS_SAMPLED).fill_null("").rows()
    )
    roles = {role: pl.nth(position + 1) for role, position in found.items()}
    cells = (frame.select("row", **roles) for names, _, frame in parts if names == header)
    return header, found, pl.concat(cells)


def read_largest_sheet(file: File) -> pl.DataFrame:
    """Every cell, from the first row that is about as wide as the table. Titles are narrower."""
    frame = max(_sheets(file), key=len)
    filled = frame.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
    start = (filled > frame.width / 2).arg_max() or 0
    frame.columns = [str(at) for at in range(frame.width)]
    return frame.with_row_index("row", 1).slice(start)


def _sheets(file: File) -> list[pl.DataFrame]:
    book = fastexcel.read_excel(file.content)
    sheets = (
        book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        for name in book.sheet_names
    )
    frames = [sheet.to_polars() for sheet in sheets if sheet.visible == "visible" and sheet.height]
    if not frames:
        raise BadInput(f"{file.name} is empty")
    return frames
