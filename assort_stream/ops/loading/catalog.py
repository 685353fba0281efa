"""Which updates a load publishes."""

from collections.abc import Iterable, Iterator

from assort_stream.messages.updates import Assortment, Item, Placement, Removal, Update
from assort_stream.ops.loading.fields import changed_by_ops, flat, merged, signed, version_of
from assort_stream.ops.loading.plans import Entries, Kept, LoadPlan, LoadPolicy, LoadReport
from assort_stream.ops.loading.topic import UpdatesTopic
from assort_stream.ops.prepared import Prepared
from assort_stream.store.ledger import NOTHING, Versions


def plan_updates(
    prepared: Prepared, topic: UpdatesTopic, ledger: Entries, policy: LoadPolicy, report: LoadReport
) -> LoadPlan[Update]:
    plan: LoadPlan[Update] = LoadPlan()
    view = topic.view
    for key, wanted in prepared.updates.items():
        live, wanted = view.entities.get(key), signed(wanted)
        is_removal = isinstance(wanted, Removal)
        new = NOTHING if is_removal else version_of(flat(wanted))
        # With no entry, a tombstone is ops' own. Load keeps none for the sets that it has pruned.
        is_ops_removal = key in topic.removed and not isinstance(wanted, Assortment)
        versions = ledger.get(key) or ([] if is_ops_removal and not live else [NOTHING])
        update, kept = wanted, None
        if live != wanted and not (policy.overwrite or is_removal):
            update, kept = _with_ops_changes(live, wanted, versions)
        if is_news := view.is_news(update):
            plan.write(update, key, versions, new)
        else:
            plan.note(key, versions, new)
        if kept:
            report.keep(kept)
        elif is_news:
            outcome = "removed" if is_removal else "changed" if live else "added"
            report.tally[update.type, outcome] += 1
        else:
            report.tally[update.type, "unchanged"] += 1
    if policy.prune:
        for key, entity in _leftovers(prepared, topic, ledger, policy, report):
            report.tally[entity.type, "removed"] += 1
            plan.write(Removal(type=entity.type, id=entity.id), key, ledger.get(key, []), NOTHING)
            if isinstance(entity, Assortment):  # each fit mines new ones, so entries would pile up
                plan.after[key] = []
    return plan


def _with_ops_changes(
    live: Update | None, wanted: Update, versions: Versions
) -> tuple[Update, Kept | None]:
    """The state that the entity is to have, and what of ops' it keeps."""
    if live is None:
        if NOTHING in versions:
            return wanted, None
        return Removal(type=wanted.type, id=wanted.id), Kept(wanted.type, wanted.id, "removed")
    theirs, ours = flat(live), flat(wanted)
    if versions == [NOTHING] and isinstance(live, Placement) and theirs != ours:
        return live, Kept(live.type, live.id, "added")  # it only shares the folder's name
    if not (paths := changed_by_ops(theirs, ours, versions)):
        return wanted, None
    names = tuple(".".join(path) for path in paths)
    return merged(live, wanted, paths), Kept(live.type, live.id, "changed", names)


def _leftovers(
    prepared: Prepared, topic: UpdatesTopic, ledger: Entries, policy: LoadPolicy, report: LoadReport
) -> Iterator[tuple[bytes, Update]]:
    """Stock, placements, other collections and the items that those use belong to ops."""

    def may_go(key: bytes, entity: Update) -> bool:
        versions = ledger.get(key, [])
        if policy.overwrite or version_of(flat(entity)) in versions:
            return True
        report.keep(Kept(entity.type, entity.id, "changed" if any(versions) else "added"))
        return False

    live = topic.view.entities
    ours = {u.collection for u in prepared.updates.values() if isinstance(u, Assortment)}
    others = {key: entity for key, entity in live.items() if key not in prepared.updates}
    needed = set(_named_by([*live.values(), *prepared.updates.values()]))
    for key, entity in others.items():
        if isinstance(entity, Assortment):
            if entity.collection in ours and may_go(key, entity):
                yield key, entity
            else:
                needed.update(entity.items)
    for key, entity in others.items():
        is_prunable = policy.prunable_items is None or entity.id in policy.prunable_items
        is_spare = isinstance(entity, Item) and is_prunable and entity.id not in needed
        if is_spare and may_go(key, entity):
            yield key, entity


def _named_by(entities: Iterable[Update]) -> Iterator[str]:
    """The items that placements name."""
    for placement in entities:
        if isinstance(placement, Placement):
            for rules in filter(None, (placement.capacity, placement.fallback)):
                yield from rules.reference.items
            yield from (item for arm in placement.split or () for item in arm.items or ())
