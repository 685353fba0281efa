"""Shelves as CSV or Parquet: a row for each customer and rank."""

import os
import re
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from assort_stream.errors import BadInput
from assort_stream.messages.sessions import Answer
from assort_stream.messages.updates import Item

_DETAILS = ("name", "price", "group", "category", "url", "image")
_COLUMNS = ("customer_id", "rank", "item", *_DETAILS, "probability")
_ANSWERS_PER_FRAME = 20_000
_looks_like_formula = re.compile(r"[\t\r\n]|[\s\0]*[-=+@＝＋－＠]").match


def write_shelves(path: Path, answers: Iterator[Answer], items: Mapping[str, Item]) -> int:
    """Returns how many had any item. The file appears whole, or not at all."""
    write = _write_parquet if path.suffix.lower() == ".parquet" else _write_csv
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        file = draft.open("wb")
        try:
            with file:
                count = write(file, (answer for answer in answers if answer.items), items)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}: check --out") from None
    return count


def _write_csv(file: BinaryIO, answers: Iterator[Answer], items: Mapping[str, Item]) -> int:
    @cache
    def described(name: str) -> str:
        return ",".join(map(_cell, [name, *(getattr(items[name], each) for each in _DETAILS)]))

    file.write(f"{','.join(_COLUMNS)}\r\n".encode())
    count = 0
    for answer in answers:
        customer, count = _cell(answer.customer_id), count + 1
        shelf = enumerate(zip(answer.items, answer.probabilities, strict=True), 1)
        rows = [f"{customer},{rank},{described(item)},{p:.6g}\r\n" for rank, (item, p) in shelf]
        file.write("".join(rows).encode())
    return count


def _cell(value: str | float | None) -> str:
    """A spreadsheet would run text that starts as a formula does, so an apostrophe goes first."""
    if not isinstance(value, str):
        return "" if value is None else repr(value)
    text = f"'{value}" if _looks_like_formula(value) else value
    return '"' + text.replace('"', '""') + '"'


def _write_parquet(file: BinaryIO, answers: Iterator[Answer], items: Mapping[str, Item]) -> int:
    import polars as pl

    shelves = {"customer_id": pl.String, "item": pl.List(str), "probability": pl.List(float)}
    rows = ((answer.customer_id, answer.items, answer.probabilities) for answer in answers)
    frames = [pl.DataFrame(schema=pl.Schema(shelves))]  # type: ignore[arg-type]
    while some := list(islice(rows, _ANSWERS_PER_FRAME)):
        frames.append(pl.DataFrame(some, frames[0].schema, orient="row"))
    details = pl.DataFrame(
        [(name, *(getattr(item, each) for each in _DETAILS)) for name, item in items.items()],
        {each: pl.Float64 if each == "price" else pl.String for each in ("item", *_DETAILS)},
        orient="row",
    )
    table = pl.concat(frames).with_columns(rank=pl.int_ranges(1, pl.col("item").list.len() + 1))
    lines = table.lazy().explode("rank", "item", "probability")
    lines = lines.join(details.lazy(), on="item", how="left", maintain_order="left")
    lines.select(_COLUMNS).sink_parquet(file)
    return len(table)
