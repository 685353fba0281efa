"""Making the servers hold what a prepared folder holds."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from hashlib import blake2b
from itertools import islice
from pathlib import Path
from typing import get_args

from assort_stream.errors import BadInput
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import RecordKind
from assort_stream.messages.updates import (
    Assortment,
    Item,
    Placement,
    Removal,
    Update,
    encode_update,
    update_key,
)
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.prepared import Prepared, read_prepared
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore
from assort_stream.transport.publisher import Publisher

OUTCOMES = ("added", "changed", "unchanged", "removed", "kept")
READY_PLACEMENTS = ("for-you", "bundle")
Outcomes = Counter[tuple[str, str]]  # by kind and outcome
_Write = tuple[RecordKind, str, bytes | None]

_READS_PER_TRIP = 2_000


def load(
    settings: Connection,
    folder: Path,
    *,
    prune: bool = False,
    dry_run: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> Outcomes:
    """Only differences are sent, so a repeat changes nothing and a broken run can be resumed."""
    progress("Checking the folder")
    prepared = read_prepared(folder)
    if prune and not (prepared.updates and ("segment", DEFAULT) in prepared.models):
        raise BadInput(f"{folder} has no updates or no default segment: --prune would stop answers")
    for name, lines in (("updates", prepared.updates), ("models", prepared.models)):
        if not lines:
            progress(f"Warning: {name}.jsonl is empty")
    for name, why in islice({n: g.why(n) for g in prepared.ignored for n in g.names}.items(), 20):
        progress(f"Warning: ignoring the field {name!r}: {why}")
    progress("Comparing it with the servers")
    tally: Outcomes = Counter()
    with closing(ModelStore.open(settings)) as store, closing(Publisher(settings)) as publisher:
        view = CatalogView.read(settings)
        updates = list(_changed_updates(prepared, view, prune, tally))
        writes = list(_changed_models(prepared, store, prune, tally))
        if not dry_run:
            # Models go first, so that a new item already has its weight when it is offered.
            progress(f"Writing {len(writes):,} models")
            store.write(writes)
            progress(f"Publishing {len(updates):,} updates")
            publisher.send(settings.updates, view.records_for(updates))
    return tally


def _changed_updates(
    prepared: Prepared, view: CatalogView, prune: bool, tally: Outcomes
) -> Iterator[Update]:
    for update in [*prepared.updates.values(), *(_leftovers(prepared, view) if prune else ())]:
        if isinstance(update, Placement) and update.id in READY_PLACEMENTS:
            update, current = _signed(update), view.entities.get(update_key(update))
            if isinstance(current, Placement) and current != _signed(current):
                tally[update.type, "kept"] += 1
                continue
        if not view.is_news(update):
            tally[update.type, "unchanged"] += 1
            continue
        outcome = "changed" if update_key(update) in view.entities else "added"
        tally[update.type, "removed" if isinstance(update, Removal) else outcome] += 1
        yield update


def _signed(placement: Placement) -> Placement:
    """With a digest of its settings, so that a later load can tell if ops have changed any."""
    _, value = encode_update(_unsigned(placement))
    return placement.model_copy(update={"loaded": blake2b(value or b"", digest_size=6).hexdigest()})


def _unsigned(placement: Placement) -> Placement:
    return placement.model_copy(update={"loaded": None})


def _leftovers(prepared: Prepared, view: CatalogView) -> Iterator[Removal]:
    """Stock, placements, other collections and the items that those use belong to ops."""
    ours = {u.collection for u in prepared.updates.values() if isinstance(u, Assortment)}
    items, needed = [], set[str]()
    for key, entity in {**view.entities, **prepared.updates}.items():
        missing = key not in prepared.updates
        if isinstance(entity, Assortment):
            if missing and entity.collection in ours:
                yield Removal(type="assortment", id=entity.id)
            elif missing:
                needed.update(entity.items)
        elif isinstance(entity, Placement) and entity.capacity:
            needed.update(entity.capacity.reference.items)
        elif isinstance(entity, Placement):
            needed.update(item for arm in entity.split or () for item in arm.items or ())
        elif isinstance(entity, Item) and missing:
            items.append(entity.id)
    yield from (Removal(type="item", id=item) for item in items if item not in needed)


def _changed_models(
    prepared: Prepared, store: ModelStore, prune: bool, tally: Outcomes
) -> Iterator[_Write]:
    for kind in get_args(RecordKind):
        row = "related" if kind == "item" else kind  # the catalogue's items have a row already
        names = [name for held_kind, name in prepared.models if held_kind == kind]
        for name, old in _current(store, kind, names):
            new = prepared.models[kind, name]
            tally[row, "unchanged" if old == new else "changed" if old else "added"] += 1
            if old != new:
                yield kind, name, new
        for name in set(store.names(kind)).difference(names) if prune else ():
            tally[row, "removed"] += 1
            yield kind, name, None


def _current(store: ModelStore, kind: RecordKind, names: list[str]) -> Iterator[tuple[str, object]]:
    if kind == "segment":
        yield from store.segments(names)
        return
    for first in range(0, len(names), _READS_PER_TRIP):
        chunk = names[first : first + _READS_PER_TRIP]
        yield from zip(chunk, store.read({kind: chunk}), strict=True)
