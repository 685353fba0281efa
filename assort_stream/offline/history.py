"""The export that a folder was prepared from, kept in the folder so that it can be fitted again.

history.parquet holds the order lines as they were read. Its metadata holds `prepare`'s options, so
one rename replaces both. catalog.parquet holds what `--catalog` listed, if it was given.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import TypeAdapter

from assort_stream.catalog.files import sync
from assort_stream.errors import BadInput, one_line
from assort_stream.offline.options import Options

HISTORY, LISTING, STAMP = "history.parquet", "catalog.parquet", "fitted.json"
_NOTES = "assort-stream"


@dataclass(frozen=True)
class History:
    lines: pl.DataFrame
    options: Options
    listing: pl.DataFrame | None = None
    revision: int = 0  # how many newer exports have been added


def write_history(
    folder: Path, lines: pl.DataFrame, options: Options, listing: pl.DataFrame | None = None
) -> None:
    """Begin a folder's history. Orders that `refresh` took from the stream are kept apart."""
    save_history(folder, History(lines, options, listing))
    (folder / STAMP).write_text("{}\n")  # in the place of one that a refresh left


def save_history(folder: Path, history: History) -> None:
    if history.listing is not None:
        write_table(folder / LISTING, history.listing, {})
    notes = {
        "options": TypeAdapter(Options).dump_python(
            history.options, mode="json", exclude_defaults=True
        ),
        "has_listing": history.listing is not None,
        "revision": history.revision,
    }
    write_table(folder / HISTORY, history.lines, notes)


def read_history(folder: Path) -> History | None:
    """None for a folder that was written by hand, or by release 0.1 or 0.2."""
    if not (folder / HISTORY).exists():
        return None
    lines, notes = read_table(folder / HISTORY)
    listing = read_table(folder / LISTING)[0] if notes["has_listing"] else None
    options = TypeAdapter(Options).validate_python(notes["options"])
    return History(lines, options, listing, notes["revision"])


def write_table(path: Path, rows: pl.DataFrame, notes: Mapping[str, Any]) -> None:
    """A crash leaves the old file or the whole new one."""
    draft = path.with_suffix(".draft")
    try:
        with draft.open("wb") as file:
            rows.write_parquet(
                file, compression_level=1, statistics=False, metadata={_NOTES: json.dumps(notes)}
            )
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_table(path: Path) -> tuple[pl.DataFrame, dict[str, Any]]:
    try:
        content = path.read_bytes()  # given a name, polars would take [ and * for a pattern
        return pl.read_parquet(content), json.loads(pl.read_parquet_metadata(content)[_NOTES])
    except (OSError, KeyError, ValueError, pl.exceptions.PolarsError) as error:
        raise BadInput(f"cannot read {path}: {one_line(error)}; restore it from a backup") from None
