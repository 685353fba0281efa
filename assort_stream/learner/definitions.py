"""What a learner needs of the catalogue: prices, groups, and the placements with their past."""

from contextlib import suppress
from dataclasses import dataclass, replace
from time import monotonic, time

from assort_stream.catalog.splits import revision_of
from assort_stream.errors import BadInput
from assort_stream.messages import wire
from assort_stream.messages.updates import Item, Placement, Removal, decode_update
from assort_stream.store.keys import Run, RunKind
from assort_stream.transport.readers import PartitionReader
from assort_stream.transport.records import KNOWN_TIMES, Record

_SKEW_SECONDS = 60.0  # between the clock that stamped an update and those that stamp answers
_REPLAY_SECONDS = 2.0


@dataclass(frozen=True, slots=True)
class Definition:
    """A stretch of a placement's life, during which it learned, split one way, or did neither."""

    placement: Placement
    kind: RunKind | None
    revision: str
    began: float  # 0 if that is not known
    offset: int  # of the update that began it
    is_first: bool  # it had neither learned nor split before

    @property
    def since(self) -> float:
        """Answers count from then on. Before a first stretch, there are none to keep out."""
        return max(self.began - _SKEW_SECONDS, 0.0) if self.is_first else self.began

    def new_run(self) -> Run:
        arms = [arm.fields() for arm in self.placement.split or ()]
        kind = self.kind or "learn"
        return Run(kind, self.placement.id, self.since, self.revision, self.offset, arms)


class Definitions:
    def __init__(self, updates: PartitionReader, decode: wire.Decoder) -> None:
        self._updates, self._decode = updates, decode
        self.prices: dict[str, float] = {}
        self.groups: dict[str, str] = {}  # of the items that are variants
        self.placements: dict[str, Placement] = {}
        self.history: dict[str, list[Definition]] = {}  # by placement, oldest first
        self.is_current = False  # it has caught up at least once

    def catch_up(self) -> bool:
        """Read the updates sent so far. False if a long replay needs another call."""
        started, deadline = time(), monotonic() + _REPLAY_SECONDS
        while not self._updates.has_read_committed(started):
            if monotonic() > deadline:
                return False
            for record in (each for part in self._updates.poll().values() for each in part):
                if not (record.key or b"").startswith((b"assortment:", b"stock:")):
                    with suppress(BadInput):  # workers pass over it too, and report it
                        self._apply(record)
        self.is_current = True
        return True

    def end_of(self, run: Run) -> float | None:
        """When a split's arms changed after this run began, even if they then changed back."""
        history = self.history.get(run.placement, [])
        later = [each for each in history if each.offset > run.offset] or history[-1:]
        return next((each.began or time() for each in later if each.revision != run.revision), None)

    def _apply(self, record: Record) -> None:
        match update := decode_update(record.key, record.value, None, self._decode):
            case Item():
                self.prices[update.id] = update.price
                if update.group:
                    self.groups[update.id] = update.group
                else:
                    self.groups.pop(update.id, None)
            case Placement():
                self.placements[update.id] = update
                self._define(update, record)
            case Removal(type="placement"):
                self.placements.pop(update.id, None)
                self._define(Placement(id=update.id), record)

    def _define(self, placement: Placement, record: Record) -> None:
        history = self.history.setdefault(placement.id, [])
        kind, revision = kind_of(placement), revision_of(placement) if placement.split else ""
        if history and (history[-1].kind, history[-1].revision) == (kind, revision):
            history[-1] = replace(history[-1], placement=placement)
            return
        began = record.timestamp / 1000
        if record.timestamp not in KNOWN_TIMES or began > time() + _SKEW_SECONDS:
            began = 0.0
        is_first = not any(each.kind for each in history)
        history.append(Definition(placement, kind, revision, began, record.offset, is_first))


def kind_of(placement: Placement) -> RunKind | None:
    return "split" if placement.split else "learn" if placement.learn else None
