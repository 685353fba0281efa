"""Parquet and JSON, whose columns have names and types of their own."""

import io
import json
from contextlib import suppress

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.tables.files import File
from assort_stream.offline.tables.headers import ROWS_SAMPLED, NoHeader, Row, Wanted, listed

LIST_SEPARATOR = "\x1f"  # joins the elements of a JSON or Parquet list


def read_records(file: File, wanted: Wanted) -> tuple[Row, dict[str, int], pl.DataFrame]:
    frame = _frame(file)
    if not (found := wanted.match(frame.columns)):
        raise NoHeader(listed(frame.columns))
    for column in map(frame.to_series, found.values()):
        if _holds_records(column):
            raise BadInput(
                f"column {column.name!r} holds records: export a row for each order line"
            )
    sample = pl.DataFrame(map(_as_text, frame.head(ROWS_SAMPLED))).fill_null("").rows()
    found |= wanted.further(frame.columns, found, sample)
    cells = {role: _as_text(frame.to_series(position)) for role, position in found.items()}
    return frame.columns, found, pl.DataFrame(cells).with_row_index("row", 1)


def read_all_records(file: File) -> pl.DataFrame:
    """Every cell, with the columns' names as row 0."""
    columns = (pl.Series([each.name]).append(_as_text(each)) for each in _frame(file))
    return pl.DataFrame({str(at): column for at, column in enumerate(columns)}).with_row_index(
        "row"
    )


def _frame(file: File) -> pl.DataFrame:
    if file.kind == "json":
        return _json(file)
    frame = pl.read_parquet(io.BytesIO(file.content))
    file.limit.check(sum(map(_text_bytes, frame)))
    return frame


def _text_bytes(column: pl.Series) -> int:
    """Cells that repeat a text share its bytes when they are read. Trimming them will copy it."""
    if column.dtype == pl.Struct:
        return sum(map(_text_bytes, column.struct.unnest()))
    if column.dtype.is_nested():
        return _text_bytes(column.explode())
    if column.dtype in (pl.Categorical, pl.Enum):
        sizes = column.cat.len_bytes()
    elif column.dtype in (pl.String, pl.Binary):
        sizes = column.cast(pl.Binary).bin.size()
    else:
        return 0
    return int(sizes.cast(pl.Int64).sum())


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


def _holds_records(column: pl.Series) -> bool:
    kind = column.dtype
    return (kind.inner if isinstance(kind, pl.List) else kind).is_nested()


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Binary:
        with suppress(pl.exceptions.PolarsError):
            column = column.cast(pl.String)
    if _holds_records(column) or column.dtype in (pl.Binary, pl.Duration, pl.Object):
        return pl.Series(column.name, dtype=pl.String).extend_constant(None, len(column))
    if column.dtype == pl.List:
        return column.cast(pl.List(pl.String)).list.join(LIST_SEPARATOR)
    if column.dtype.is_float():
        column = column.fill_nan(None)
        if ((column == column.floor()) & (column.abs() < 2.0**53)).all():
            column = column.cast(pl.Int64)
    return column.cast(pl.String)
