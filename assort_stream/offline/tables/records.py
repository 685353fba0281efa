"""Parquet and JSON, whose columns have names and types of their own."""

import io
import json
import re
from contextlib import suppress
from typing import Any

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_DEPTH
from assort_stream.offline.tables.files import File
from assort_stream.offline.tables.headers import ROWS_SAMPLED, NoHeader, Row, Wanted, listed
from assort_stream.offline.tables.nested import LIST_SEPARATOR, ROW, Record, flatten, unwrapped

__all__ = ["LIST_SEPARATOR", "parse_json", "read_all_records", "read_records"]

_NESTED = re.compile(rb":\s*\{|[:\[,]\s*\[")
_DAMAGE = "\0damage"
_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str
)  # numbers as written


def read_records(file: File, wanted: Wanted) -> tuple[Row, dict[str, int], pl.DataFrame]:
    frame, marks = _frame(file, wanted)
    if not (found := wanted.match(frame.columns)):
        raise NoHeader(listed(frame.columns))
    sample = pl.DataFrame(map(_as_text, frame.head(ROWS_SAMPLED))).fill_null("").rows()
    found |= wanted.further(frame.columns, found, sample)
    cells = {role: _as_text(frame.to_series(position)) for role, position in found.items()}
    return frame.columns, found, marks.with_columns(**cells)


def read_all_records(file: File) -> pl.DataFrame:
    """Every cell, with the columns' names as row 0."""
    frame, marks = _frame(file, Wanted({}))
    columns = (pl.Series([each.name]).append(_as_text(each)) for each in frame)
    numbers = pl.Series([0], dtype=pl.UInt32).append(marks["row"])
    return pl.DataFrame({"row": numbers} | {str(at): each for at, each in enumerate(columns)})


def parse_json(text: str) -> Any:
    """None if the text is no JSON."""
    try:
        return _DECODER.decode(text)
    except ValueError:
        return None
    except RecursionError:
        raise BadInput(f"JSON is nested more than {MAX_DEPTH} deep: export less of it") from None


def _frame(file: File, wanted: Wanted) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The columns, and beside them each row's number and any `damage`."""
    frame = _flat_json(file) if file.kind == "json" else _parquet(file)
    if frame is not None:
        is_nested = any(map(_holds_records, frame))
        flat = [each.name for each in frame if not _holds_records(each)]
        if not is_nested or {"product", "name"} & wanted.match(flat).keys():
            return frame, pl.DataFrame(
                {"row": pl.int_range(1, len(frame) + 1, dtype=pl.UInt32, eager=True)}
            )
    frame = flatten(_json_records(file) if frame is None else frame.to_dicts(), wanted, file.limit)
    marks = {"row": ROW} | ({"damage": _DAMAGE} if _DAMAGE in frame.columns else {})
    return frame.drop(marks.values()), frame.select(**marks)


def _parquet(file: File) -> pl.DataFrame:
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


def _flat_json(file: File) -> pl.DataFrame | None:
    """polars is quicker, but wants one type for a field, and has no limit on nesting."""
    if not _NESTED.search(file.content):
        read = pl.read_json if file.content[:100].lstrip().startswith(b"[") else pl.read_ndjson
        with suppress(pl.exceptions.PolarsError):
            return read(io.BytesIO(file.content), infer_schema_length=None)
    return None


def _json_records(file: File) -> list[Record]:
    """One document, or a record on each line. A line that is none is marked as damaged."""
    text = file.content.decode()
    if isinstance(document := parse_json(text), dict):
        return unwrapped(document)
    if isinstance(document, list):
        values, unit = document, "entry"
    else:
        values, unit = [parse_json(line.strip() or "{}") for line in text.split("\n")], "line"
        if sum(isinstance(value, dict) and bool(value) for value in values) < values.count(None):
            _refuse_document(text, file.name)
    return [
        value
        if isinstance(value, dict)
        else {_DAMAGE: f"{unit} {number}: not a JSON object: mend it"}
        for number, value in enumerate(values, 1)
    ]


def _refuse_document(text: str, source: str) -> None:
    try:
        _DECODER.raw_decode(text.lstrip(" "))
    except json.JSONDecodeError as error:
        raise BadInput(
            f"{source}, line {error.lineno}: not valid JSON ({error.msg.lower()}): export it again"
        ) from None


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
