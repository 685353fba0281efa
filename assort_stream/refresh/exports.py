"""Adding a newer export, or a newer list of products, to a folder's history."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.updates import Placement
from assort_stream.offline.history import HISTORY, History, read_history
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.options import Options
from assort_stream.offline.products.items import with_all_fields
from assort_stream.offline.products.listed_prices import catalog_for
from assort_stream.offline.tables.reading import Reading
from assort_stream.ops.prepared import MODELS, read_lines
from assort_stream.refresh.items import folder_entities
from assort_stream.refresh.joining import with_export

_PLATFORM = "platform.toml"


@dataclass(frozen=True)
class NewerFiles:
    orders: Path | None = None
    catalog: Path | None = None
    reading: Reading = field(default_factory=Reading)  # what is to differ from `prepare`'s


def history_with(folder: Path, files: NewerFiles, tell: Callable[[str], None]) -> History:
    """The folder's history with what the files add. Its revision rises if they add anything."""
    history = read_history(folder)
    options = history.options if history else _options_of_old(folder, files)
    if not (files.orders or files.catalog):
        assert history
        return history
    given = {k: v for k, v in vars(files.reading).items() if v != getattr(Reading(), k)}
    reading = replace(options.reading, **given)
    if (folder / _PLATFORM).exists() and reading.platform is None:
        reading = replace(reading, platform=str(folder / _PLATFORM))
    if options.prices and not options.prices.exists():
        tell(f"Warning: the price list {options.prices} is gone, so the export's prices are used.")
        options = replace(options, prices=None)
    today = replace(options, reading=reading, catalog=files.catalog)
    if files.orders:
        lines, _ = read_sales(files.orders, today)
        old = history.lines if history else lines.clear()
        history = with_export(history or History(old, today), lines)
        added = len(history.lines) - len(old)
        tell(f"Read {len(lines):,} order lines from {files.orders.name}: {added:,} are new.")
        if history.listing is not None:
            history = replace(history, listing=_with_launches(history.listing, old, lines))
    assert history
    catalog = catalog_for(history.lines, folder / HISTORY, today, Audit())
    if catalog is not None and (history.listing is None or not catalog.equals(history.listing)):
        history = replace(history, listing=catalog, revision=history.revision + 1)
    return history


def _with_launches(listing: pl.DataFrame, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """A product that first sold after the catalogue was exported is on sale, though not in it."""
    launched = set(new["product"].unique()) - {*old["product"].unique(), *listing["id"]}
    rows = pl.DataFrame({"id": sorted(launched)}, {"id": pl.String}).with_columns(on_sale=True)
    return pl.concat([with_all_fields(listing), with_all_fields(rows)])


def _options_of_old(folder: Path, files: NewerFiles) -> Options:
    """For a folder with no history, as far as its files show how it was prepared."""
    again = f"run `assort-stream prepare ORDERS --out {folder}` with the flags that you gave it"
    if not files.orders:
        raise BadInput(
            f"{folder} has no order history, since release 0.1 or 0.2 or a person wrote it. "
            f"Give an export of all orders once, with --orders FILE; or {again}"
        )
    if any(n["type"] == "segment" and n["id"] != DEFAULT for n in read_lines(folder / MODELS)):
        raise BadInput(f"{folder} does not say which columns its segments come from: {again}")
    shelf = folder_entities(folder).get(b"placement:for-you")
    size = shelf.capacity.max_items if isinstance(shelf, Placement) and shelf.capacity else None
    return Options(shelf_size=size or Options.shelf_size)
