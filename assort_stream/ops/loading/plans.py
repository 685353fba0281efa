"""What a load is asked to do, what it means to write, and its account of both."""

from collections import Counter
from collections.abc import Set
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

from assort_stream.store.ledger import Versions

OUTCOMES = ("added", "changed", "unchanged", "removed", "kept")
Entries = dict[bytes, Versions]
_Change = TypeVar("_Change")


@dataclass(frozen=True, slots=True, kw_only=True)
class LoadPolicy:
    prune: bool = False
    overwrite: bool = False
    dry_run: bool = False
    prunable_items: Set[str] | None = None  # if given, `prune` removes no other item
    overwrite_segments: bool = False


@dataclass(frozen=True, slots=True)
class Kept:
    """Something that stays as ops left it, although the folder has it otherwise."""

    type: str
    id: str
    ops: Literal["changed", "added", "removed"]
    fields: tuple[str, ...] = ()

    def __str__(self) -> str:
        what = ", ".join(self.fields) or "it"
        return f"{self.type} {self.id}: ops {self.ops} {what}"


@dataclass(slots=True)
class LoadReport:
    tally: Counter[tuple[str, str]] = field(default_factory=Counter)  # by kind and outcome
    kept: list[Kept] = field(default_factory=list)
    erased: int = 0  # customers of the folder who were left out
    warnings: list[str] = field(default_factory=list)

    def keep(self, kept: Kept) -> None:
        self.tally[kept.type, "kept"] += 1
        self.kept.append(kept)


@dataclass(slots=True)
class LoadPlan(Generic[_Change]):
    """The writes, and the ledger's entries that change before and after them."""

    changes: list[_Change] = field(default_factory=list)
    before: Entries = field(default_factory=dict)
    after: Entries = field(default_factory=dict)

    def write(self, change: _Change, key: bytes, versions: Versions, new: bytes) -> None:
        self.changes.append(change)
        if new not in versions:
            self.before[key] = [*versions, new]
        self.note(key, versions, new)

    def note(self, key: bytes, versions: Versions, new: bytes) -> None:
        if versions != [new]:
            self.after[key] = [new]
