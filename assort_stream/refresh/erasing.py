"""Taking erased customers out of a folder: its history, and its present and previous models."""

import json
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from time import time

import polars as pl

from assort_stream.catalog.files import replace_file
from assort_stream.messages.fields import customer_key
from assort_stream.offline.history import History, read_history, save_history
from assort_stream.ops.erasures import digest_of, erased_from, note_erasures
from assort_stream.ops.loading.models import PERSONAL
from assort_stream.ops.prepared import BOUGHT, MODELS, read_lines
from assort_stream.refresh.joining import DAY, times_of
from assort_stream.refresh.stream import StreamOrders
from assort_stream.refresh.versions import FolderVersions, locked


def erase_from_folder(folder: Path, customer: str) -> None:
    """It waits for a refresh that is under way, which may be fitting this customer."""
    with locked(folder, wait=True) as versions:
        erasures = {customer_key(customer): time()}
        scrub(versions, read_history(folder), StreamOrders.read(folder), erasures)


def scrub(
    versions: FolderVersions,
    history: History | None,
    stream: StreamOrders,
    erasures: Mapping[str, float],
) -> tuple[History | None, StreamOrders]:
    """Remove what these customers bought up to the time of their erasure.

    The order lines go last, since it is by them that a refresh finds who has yet to be removed.
    """
    folder = versions.folder
    if not erasures:
        return history, stream
    note_erasures(folder, {digest_of(name): at for name, at in erasures.items()})
    for version in (folder, versions.previous):
        for name in (MODELS, BOUGHT):
            if (version / name).exists():
                _remove_records(version / name, erased_from(version, erasures))
    erased_at = pl.col("customer").replace_strict(erasures, default=None, return_dtype=pl.Float64)
    is_erased = (pl.min_horizontal("time", "received") <= erased_at).fill_null(False)
    if stream.lines.select(is_erased.any()).item():
        blanked = pl.when(~is_erased).then(pl.exclude("order_id")).name.keep()
        stream = replace(stream, lines=stream.lines.with_columns(blanked))
        stream.save(folder)
    if history:
        # An export's times are in the shop's zone, or are only dates, so allow them a day.
        earliest = times_of(history.lines).fill_null(0) - DAY
        lines = history.lines.filter(~(earliest <= erased_at).fill_null(False))
        if len(lines) < len(history.lines):
            save_history(folder, history := replace(history, lines=lines))
    return history, stream


def _remove_records(path: Path, customers: Collection[str]) -> None:
    if not customers:
        return
    kept, is_changed = [], False
    for line in read_lines(path):
        if line.get("type") in PERSONAL and customer_key(str(line.get("id"))) in customers:
            is_changed = True
        else:
            kept.append(f"{json.dumps(line, ensure_ascii=False, separators=(',', ':'))}\n".encode())
    if is_changed:
        replace_file(path, *kept)
