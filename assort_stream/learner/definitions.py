"""What a learner needs of the catalogue: prices, and the placements that learn or split."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from time import time

from assort_stream.catalog.splits import revision_of
from assort_stream.errors import BadInput
from assort_stream.messages import wire
from assort_stream.messages.updates import Item, Placement, Removal, decode_update
from assort_stream.store.keys import Run, RunKind
from assort_stream.transport.records import KNOWN_TIMES, Record

_SKEW_SECONDS = 60.0  # between the clock that stamped an update and those that stamp answers


@dataclass(frozen=True, slots=True)
class Definition:
    """A placement as it is now, and the update since which it has learned, or split this way."""

    placement: Placement
    kind: RunKind
    revision: str
    since: float
    offset: int
    follows_another: bool  # it has learned or split before

    @property
    def window(self) -> float:
        learn = self.placement.learn
        return learn.window_seconds if learn and self.kind == "learn" else 0.0

    def new_run(self) -> Run:
        arms = [arm.fields() for arm in self.placement.split or ()]
        return Run(self.kind, self.placement.id, self.since, self.revision, self.offset, arms)

    def outdates(self, run: Run) -> bool:
        """Arms that were changed and then changed back are a new experiment too."""
        changed_back = self.follows_another and self.offset > run.offset
        return self.kind == "split" and (self.revision != run.revision or changed_back)


class Definitions:
    def __init__(self, decode: wire.Decoder) -> None:
        self._decode = decode
        self.prices: dict[str, float] = {}
        self.active: dict[str, Definition] = {}
        self._ever_active: set[str] = set()

    def apply(self, records: Iterable[Record]) -> None:
        """Bad updates are passed over, as workers pass them over and report them."""
        for record in records:
            if not (record.key or b"").startswith((b"assortment:", b"stock:")):
                with suppress(BadInput):
                    self._apply(record)

    def _apply(self, record: Record) -> None:
        match update := decode_update(record.key, record.value, None, self._decode):
            case Item():
                self.prices[update.id] = update.price
            case Placement() if update.split or update.learn:
                self._define(update, record)
            case Placement() | Removal(type="placement"):
                self.active.pop(update.id, None)

    def _define(self, placement: Placement, record: Record) -> None:
        revision = revision_of(placement) if placement.split else ""
        if (old := self.active.get(name := placement.id)) and old.revision == revision:
            self.active[name] = replace(old, placement=placement)
            return
        follows_another, since = name in self._ever_active, record.timestamp / 1000
        if record.timestamp not in KNOWN_TIMES or since > time() + _SKEW_SECONDS:
            since = 0.0
        elif not follows_another:  # so there are no earlier answers to keep out
            since -= _SKEW_SECONDS
        kind: RunKind = "split" if placement.split else "learn"
        self.active[name] = Definition(
            placement, kind, revision, since, record.offset, follows_another
        )
        self._ever_active.add(name)
