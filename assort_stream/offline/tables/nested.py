"""Records inside records, as a table. A column is named by its path, as in `.items[].sku`."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_DEPTH
from assort_stream.offline.tables.headers import Wanted
from assort_stream.offline.tables.unpacking import SizeLimit

LIST_SEPARATOR = "\x1f"  # joins the elements of a JSON or Parquet list
ROW = "\0row"  # the column of row numbers, under a name that no field has
_GRAPHQL_WRAPPERS = ("edges", "nodes", "node")
_NO_LINES = re.compile(
    r"(?i)(ship(?:ping|ment)|tax|refund|return|discount|coupon|fee|fulfil|payment|tender|param|"
    r"propert|attribute|meta|option|modifier|histor|note|image|address)[^.]*\[\]$"
)
_LINE_ROLES = (("product", "name"), ("quantity",), ("price", "total", "amount"))
_BYTES_A_CELL = 16

Record = dict[str, Any]
Cells = dict[str, str]


def flatten(records: Sequence[Record], wanted: Wanted, limit: SizeLimit) -> pl.DataFrame:
    """A row for each record of the list that holds the lines, with the cells around that record.

    `row` counts the outer records. One that has no lines still has a row.
    """
    flat = [_flat(record, "", 0, limit.name) for record in records]
    path = _lines_path(flat, wanted)
    rows, numbers, size = [], [], 0
    for number, record in enumerate(flat, 1):
        for row in record.rows(path):
            # An order's cells are copied to each of its lines.
            size += sum(map(len, row.values())) + _BYTES_A_CELL * len(row)
            limit.check(size)
            rows.append(row)
            numbers.append(number)
    names = dict.fromkeys(name for row in rows for name in row)
    limit.check(_BYTES_A_CELL * len(rows) * len(names))
    columns = [
        pl.Series(str(at), [row.get(name) for row in rows], pl.String)
        for at, name in enumerate(names)
    ]
    frame = pl.DataFrame([pl.Series("", numbers, pl.UInt32), *columns])
    frame.columns = [ROW, *names]
    return frame


def unwrapped(document: Record) -> list[Record]:
    """The orders of a reply such as {"orders": [...]}, or else the document as the only record."""
    lists = [each for each in _lists_in(document, 0) if any(any(_lists_in(r, 0)) for r in each)]
    return max(lists, key=len, default=[document])


class _Flat:
    """A record's own cells, and the lists of records in it, each by its path."""

    __slots__ = ("cells", "lists")

    def __init__(self) -> None:
        self.cells: Cells = {}
        self.lists: dict[str, list[_Flat]] = {}

    def rows(self, path: str) -> Iterator[Cells]:
        inner = next((each for name, each in self.lists.items() if path.startswith(name)), None)
        if not inner:
            yield self.cells
        for record in inner or ():
            for row in record.rows(path):
                yield self.cells | row


def _flat(record: Record, path: str, depth: int, source: str, into: _Flat | None = None) -> _Flat:
    if depth >= MAX_DEPTH:
        raise BadInput(f"{source} is nested more than {MAX_DEPTH} deep: export less of each order")
    flat = into or _Flat()
    for key, value in record.items():
        if value is None:
            continue
        if not isinstance(value := _bare(value), dict | list):
            flat.cells[f"{path}.{key}" if path else key] = _text(value)
        elif isinstance(value, dict):
            _flat(value, f"{path}.{key}", depth + 1, source, flat)
        elif inner := _records(value):
            name = f"{path}.{key}[]"
            flat.lists[name] = [_flat(each, name, depth + 2, source) for each in inner]
        elif texts := [_text(each) for each in value if not isinstance(each, list | None)]:
            flat.cells[f"{path}.{key}" if path else key] = LIST_SEPARATOR.join(texts)
    return flat


def _lines_path(records: list[_Flat], wanted: Wanted) -> str:
    """The list whose records are most like order lines, or "" if the outer records are."""
    fields: dict[str, Cells] = {"": {}}
    sizes = Counter[str]()
    pending = [("", record) for record in records]
    while pending:
        path, record = pending.pop()
        fields.setdefault(path, {}).update(record.cells)
        sizes[path] += 1
        pending += [(name, each) for name, inner in record.lists.items() for each in inner]

    def likeness(path: str) -> tuple[int, bool, int, int]:
        header = [name for outer in fields if path.startswith(outer) for name in fields[outer]]
        own = {role for role, at in wanted.match(header).items() if header[at] in fields[path]}
        roles = sum(not own.isdisjoint(each) for each in _LINE_ROLES)
        return roles, bool(path), -path.count("[]") if roles else 0, sizes[path]

    likeliest = sorted(fields, key=lambda path: -sizes[path])[:50]
    return max(["", *(path for path in likeliest if not _NO_LINES.search(path))], key=likeness)


def _lists_in(record: Record, depth: int) -> Iterator[list[Record]]:
    for value in map(_bare, record.values() if depth < MAX_DEPTH else ()):
        if isinstance(value, dict):
            yield from _lists_in(value, depth + 1)
        elif isinstance(value, list) and (records := _records(value)):
            yield records


def _records(values: list[Any]) -> list[Record]:
    return [each for each in map(_bare, values) if isinstance(each, dict)]


def _bare(value: Any) -> Any:
    if isinstance(value, dict):
        for key in _GRAPHQL_WRAPPERS:
            if isinstance(value.get(key), dict | list):
                return value[key]
    return value


def _text(value: object) -> str:
    if isinstance(value, str):
        # JSON can spell half of a character, which UTF-8 cannot.
        return value if value.isascii() else value.encode(errors="replace").decode()
    return str(value).lower() if isinstance(value, bool) else str(value)
