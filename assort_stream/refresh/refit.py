"""`refresh`: take the new orders, fit everything again, check the result, and load it."""

import json
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from assort_stream.errors import AssortError
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.updates import Item, Update, stated
from assort_stream.offline.history import History, save_history
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.prepare import prepare_lines
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.erasures import digest_of, erased_among, erased_from
from assort_stream.ops.loading import LoadReport, Progress
from assort_stream.ops.loading.models import PERSONAL
from assort_stream.ops.prepared import STAMP, UPDATES, read_notes
from assort_stream.ops.status import default_segment
from assort_stream.refresh.check import compare, latest_orders
from assort_stream.refresh.erasing import scrub
from assort_stream.refresh.exports import NewerFiles, history_with
from assort_stream.refresh.items import export_entities, folder_entities, listing_of, priced
from assort_stream.refresh.joining import all_lines, end_of, times_of
from assort_stream.refresh.stream import StreamOrders, take_new_orders
from assort_stream.refresh.versions import FolderVersions, locked
from assort_stream.settings import Connection
from assort_stream.store.guests import guests_among
from assort_stream.store.records import ModelStore


class CheckFailed(AssortError):
    """The new fit is worse than the model in service, which stays."""


@dataclass(frozen=True)
class Refresh:
    settings: Connection
    folder: Path
    files: NewerFiles = NewerFiles()  # noqa: RUF009 (it is frozen)
    force: bool = False
    progress: Progress = lambda step: None
    tell: Callable[[str], None] = lambda finding: None

    def run(self) -> LoadReport | None:
        """None if there was nothing new. Raises CheckFailed; the new orders are kept even so."""
        with locked(self.folder) as versions, closing(ModelStore.open(self.settings)) as store:
            self.progress("Reading the new orders")
            live, report = self._live_items(), None
            history, stream, returned = self._take_orders(versions, store, live)
            if versions.is_pending or not (live and store.has_segment(DEFAULT)):
                self.tell("The folder's models were not fully loaded, so they go first.")
                report, live = versions.load(self.settings, self.progress), self._live_items()
            fitted = read_notes(self.folder / STAMP)
            inputs = {"export": history.revision, "stream": stream.size}
            if not self.force and all(fitted.get(name, 0) == inputs[name] for name in inputs):
                return report

            old = folder_entities(self.folder)
            own = old if fitted.get("export", 0) == history.revision else export_entities(history)
            launched = {key: update for key, update in own.items() if key not in old}
            shop = launched | live
            lines = self._lines(store, history, stream)
            with versions.draft() as draft:
                self._fit_and_check(store, draft, history, lines, shop)
                _keep_mined_sets(draft / UPDATES, list(own.values()))
                (draft / STAMP).write_text(json.dumps(inputs | {"returned": returned}))
                versions.advance({each.id for each in launched.values() if isinstance(each, Item)})
            return versions.load(self.settings, self.progress)

    def _live_items(self) -> dict[bytes, Update]:
        return CatalogView.read(self.settings, ["item:", "stock:"]).entities

    def _take_orders(
        self, versions: FolderVersions, store: ModelStore, live: dict[bytes, Update]
    ) -> tuple[History, StreamOrders, dict[str, float]]:
        """The folder's orders, with the new ones in and erased customers' out. The last part has
        the digests of those who have ordered since they were erased."""
        history = history_with(self.folder, self.files, self.tell)
        prices = {each.id: each.price for each in live.values() if isinstance(each, Item)}
        through = end_of(history.lines)
        stream = take_new_orders(self.settings, self.folder, prices, through, self.tell)
        erasures = erased_among(store, self.folder, _customers(history.lines, stream.lines))
        # A load may have written them to a Redis that had lost its list of erasures.
        gone = erased_from(self.folder, erasures)
        store.write((kind, name, None) for name in gone for kind in PERSONAL)
        scrubbed, stream = scrub(versions, history, stream, erasures)
        history = scrubbed or history
        if self.files.orders or self.files.catalog:
            save_history(self.folder, history)
        returned = _customers(history.lines, stream.lines) & erasures.keys()
        return history, stream, {digest_of(name): erasures[name] for name in returned}

    def _lines(self, store: ModelStore, history: History, stream: StreamOrders) -> pl.DataFrame:
        strangers = _customers(stream.lines) - _customers(history.lines)
        with store.connection.client() as client:
            guests = guests_among(client, self.settings, strangers)
        lines, counts = all_lines(history.lines, stream, {*guests, *history.options.reading.guests})
        for rule, count in counts.items():
            if count:
                self.tell(f"Left out {count:,} orders {rule}.")
        return lines

    def _fit_and_check(
        self,
        store: ModelStore,
        draft: Path,
        history: History,
        lines: pl.DataFrame,
        shop: dict[bytes, Update],
    ) -> None:
        options, listing = history.options, listing_of(shop)
        known = priced(lines, listing)
        if unknown := len(lines) - len(known):
            self.tell(f"Left out {unknown:,} order lines of items that are not in the catalogue.")
        if known.is_empty():
            raise CheckFailed("no order is left to fit, so the model in service stays")
        record = default_segment(store)
        # A model that does not say what it was fitted to may have seen all of the exports.
        through = record.fit.through if record and record.fit else None
        latest = latest_orders(known, through or end_of(history.lines) or 0) if record else None
        if latest and not (through or latest.is_unseen):
            latest = None

        def check() -> None:
            assert latest
            self.progress("Checking the new fit against the model in service")
            result = compare(store, draft, latest, shop.values(), options.shelf_size)
            if result.is_worse and not self.force:
                raise CheckFailed(
                    f"the check failed, so the model in service stays. {result}. The new orders "
                    "are kept in the folder; --force loads the new fit anyway"
                )
            verdict = "it is worse, but --force loads it" if result.is_worse else "it is no worse"
            self.tell(f"{result}: {verdict}.")

        if latest is None:
            self.tell("There are too few new orders to check the new fit on.")
        elif latest.is_unseen:
            self.progress("Fitting without the latest orders, for the check")
            earlier = priced(known.filter(times_of(known).fill_null(0) < latest.since), listing)
            prepare_lines(earlier, Audit(), draft, options, catalog=listing, mine=False)
            check()
        made = prepare_lines(known, Audit(), draft, options, self.progress, listing)
        if latest and not latest.is_unseen:
            check()
        self.tell(f"Fitted {made.customers:,} customers to {made.baskets:,} baskets.")


def _customers(*tables: pl.DataFrame) -> set[str]:
    return {name for lines in tables for name in lines["customer"].drop_nulls().unique()}


def _keep_mined_sets(path: Path, others: list[Update]) -> None:
    """The fit saw the live catalogue. Were that written to the folder, ops' changes would become
    load's own, and a rollback would undo them."""
    with path.open("rb") as file:
        mined = [line for line in file if line.startswith(b'{"type":"assortment"')]
    lines = (json.dumps(stated(each), ensure_ascii=False, separators=(",", ":")) for each in others)
    path.write_bytes(b"".join([*(f"{line}\n".encode() for line in lines), *mined]))
