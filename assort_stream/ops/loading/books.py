"""The ledger during one load. Where there is none yet, it is worked out from the servers."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, get_args

from assort_stream.errors import Unavailable
from assort_stream.messages.records import RecordKind
from assort_stream.messages.updates import Assortment, Item, Placement, Update
from assort_stream.ops.loading.fields import READY_PLACEMENTS, flat, signed, version_of
from assort_stream.ops.loading.models import entry_key, record_version, stored
from assort_stream.ops.loading.plans import LoadPlan, LoadReport
from assort_stream.ops.loading.topic import UpdatesTopic
from assort_stream.ops.prepared import Prepared
from assort_stream.ops.status import default_segment
from assort_stream.store.ledger import Book, Ledger
from assort_stream.store.records import ModelStore

_is_mined = re.compile("a[0-9a-f]{20}").fullmatch  # as `prepare` names its assortments


class Books:
    def __init__(
        self,
        store: ModelStore,
        topic: UpdatesTopic,
        prepared: Prepared,
        report: LoadReport,
        *,
        dry_run: bool,
    ) -> None:
        self._ledger: Ledger | None = Ledger(store.connection, store.prefix)
        self._report, known, self.models = report, None, {}
        with self._unless_forbidden() as ledger:
            if ledger and (known := ledger.topic()):
                self.updates, self.models = ledger.read("updates"), ledger.read("models")
        if known == topic.name and self._ledger and not topic.is_empty:
            return
        # The first load here since release 0.2, or since Redis or the topic was emptied.
        self.updates = dict(_inherited_updates(prepared, topic, _fitted_items(store)))
        self.models = self.models or dict(_inherited_models(prepared, store))
        with self._unless_forbidden() as ledger:
            if ledger and not dry_run:
                ledger.begin(topic.name, {"updates": self.updates, "models": self.models})

    @contextmanager
    def recording(self, book: Book, plan: LoadPlan[Any]) -> Iterator[None]:
        """Around the writing of a plan's changes."""
        if self._ledger:
            self._ledger.write(book, plan.before)
        yield
        if self._ledger:
            self._ledger.write(book, plan.after)

    def finish(self) -> None:
        if self._ledger:
            self._ledger.finish()

    @contextmanager
    def _unless_forbidden(self) -> Iterator[Ledger | None]:
        """A Redis user that was set up for release 0.2 may not use hashes."""
        try:
            yield self._ledger
        except Unavailable as error:
            if "no permissions" not in str(error):
                raise
            self._ledger = None
            self._report.warnings.append(f"keeping no record of this load: {error}")


def _inherited_updates(
    prepared: Prepared, topic: UpdatesTopic, fitted: set[str]
) -> Iterator[tuple[bytes, list[bytes]]]:
    """What an earlier load most likely wrote."""
    for key, live in topic.view.entities.items():
        wanted, earlier = prepared.updates.get(key), topic.earlier.get(key, [])
        if isinstance(live, Placement) and live.id in READY_PLACEMENTS:
            states = [state for state in (*earlier, live) if state == signed(state)]
            if states or live.loaded:
                yield key, [version_of(flat(states[-1] if states else wanted or live))]
        elif wanted:
            yield key, [_version_before_ops(live, wanted, earlier)]
        elif (isinstance(live, Item) and live.id in fitted) or (
            isinstance(live, Assortment) and _is_mined(live.id)
        ):
            yield key, [version_of(flat(live))]


def _version_before_ops(live: Update, wanted: Update, earlier: list[Update]) -> bytes:
    """Where a field once had the folder's value and has another now, ops changed it."""
    fields, past = flat(live), [flat(state) for state in earlier]
    for path, value in flat(wanted).items():
        if any(state.get(path) == value for state in past):
            fields[path] = value
    # A field that the folder does not have at all, such as a cost, can only be ops'.
    return version_of({path: fields[path] for path in flat(wanted) if path in fields})


def _fitted_items(store: ModelStore) -> set[str]:
    """A load gives each of its items a weight. An item that ops added has none."""
    record = default_segment(store)
    return set(record.weights if record else ())


def _inherited_models(prepared: Prepared, store: ModelStore) -> Iterator[tuple[bytes, list[bytes]]]:
    """Records do not say who wrote them, so all are taken for an earlier load's."""
    for kind in get_args(RecordKind):
        names = {name for held, name in prepared.models if held == kind}
        with suppress(Unavailable):  # SCAN may be forbidden; any other fault shows on the next line
            names.update(store.names(kind))
        for name, record in stored(store, kind, names):
            if isinstance(record, bytes):
                yield entry_key(kind, name), [record_version(record)]
