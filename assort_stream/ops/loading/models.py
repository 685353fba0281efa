"""Which Redis records a load writes. A record is kept or replaced whole."""

from collections.abc import Iterable, Iterator, Set
from contextlib import suppress
from hashlib import blake2b
from itertools import islice
from typing import get_args

from assort_stream.errors import BadInput
from assort_stream.messages.records import RECORDS, RecordKind, Stored
from assort_stream.ops.loading.plans import Entries, Kept, LoadPlan, LoadPolicy, LoadReport
from assort_stream.ops.prepared import Prepared
from assort_stream.store.records import ModelStore

PERSONAL: tuple[RecordKind, ...] = ("customer", "bought")
ModelWrite = tuple[RecordKind, str, bytes | None]

_READS_PER_TRIP = 2_000


def plan_models(
    prepared: Prepared,
    store: ModelStore,
    ledger: Entries,
    erased: Set[str],
    policy: LoadPolicy,
    report: LoadReport,
) -> LoadPlan[ModelWrite]:
    """A record that is missing is written again: Redis may have evicted it."""
    plan: LoadPlan[ModelWrite] = LoadPlan()
    report.erased = len(erased)
    for kind in get_args(RecordKind):
        row = "related" if kind == "item" else kind  # the catalogue's items have a row already
        wanted = {name: value for (held, name), value in prepared.models.items() if held == kind}
        names = [*wanted, *(set(store.names(kind)).difference(wanted) if policy.prune else ())]
        for name, old in stored(store, kind, names):
            is_erased = kind in PERSONAL and name in erased
            new, key = None if is_erased else wanted.get(name), entry_key(kind, name)
            versions = ledger.get(key, [])
            may_replace = policy.overwrite or is_erased
            may_replace |= policy.overwrite_segments and kind == "segment" and new is not None
            if old == new:
                if new:
                    report.tally[row, "unchanged"] += 1
                    plan.note(key, versions, record_version(new))
            elif not may_replace and _is_ops_record(kind, old, versions):
                report.keep(Kept(row, name, "changed" if versions else "added"))
            elif new:
                report.tally[row, "changed" if old else "added"] += 1
                plan.write((kind, name, new), key, versions, record_version(new))
            else:
                report.tally[row, "removed"] += 1
                plan.changes.append((kind, name, None))
            if versions and not new and (may_replace or not _is_ops_record(kind, old, versions)):
                plan.after[key] = []
    return plan


def stored(
    store: ModelStore, kind: RecordKind, names: Iterable[str]
) -> Iterator[tuple[str, Stored]]:
    if kind == "segment":
        yield from store.segments(list(names))
        return
    rest = iter(names)
    while some := list(islice(rest, _READS_PER_TRIP)):
        yield from zip(some, store.read({kind: some}), strict=True)


def entry_key(kind: RecordKind, name: str) -> bytes:
    """A digest, so that the ledger holds no customer's id."""
    return blake2b(f"{kind}:{name}".encode(), digest_size=12).digest()


def record_version(record: bytes) -> bytes:
    return blake2b(record, digest_size=8).digest()


def _is_ops_record(kind: RecordKind, record: Stored, versions: list[bytes]) -> bool:
    """One that a worker cannot read is nobody's."""
    if isinstance(record, bytes) and record_version(record) not in versions:
        with suppress(BadInput):
            RECORDS[kind].decode(record)
            return True
    return False
