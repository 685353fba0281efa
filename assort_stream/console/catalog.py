"""The updates topic, followed in the background and kept ready for the pages."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from threading import Event
from time import monotonic, thread_time
from typing import Any

from assort_stream.console.background import TopicThread
from assort_stream.console.products import ProductCards
from assort_stream.console.shelves import Shelves
from assort_stream.messages.updates import Item, Placement
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.settings import Connection
from assort_stream.transport.registry import decoder_for
from assort_stream.transport.tail import Tail

ROWS = 25  # of a list that may be long
_CHECK_SECONDS = 0.25
_SHARE_OF_TIME = 0.1  # that goes on summing up a catalogue which keeps changing
_LISTS = ("out_of_stock", "dormant", "awaited", "rejected", "ignored_fields")


@dataclass(frozen=True, slots=True)
class CatalogDigest:
    """What the pages show of the catalogue. It never changes, so they need no lock."""

    view: CatalogView  # only the items and placements
    products: ProductCards
    placements: Mapping[str, Placement]
    collections: Mapping[str, int]
    counts: Mapping[str, int]
    lists: Mapping[str, list[Any]]  # the first rows of each that `counts` counts

    @classmethod
    def of(cls, whole: CatalogView) -> "CatalogDigest":
        state, kept = whole.overview(), (b"item:", b"placement:")
        view = CatalogView({key: e for key, e in whole.entities.items() if key.startswith(kept)})
        state["rejected"].reverse()
        # A mined set's id tells a person nothing, so dormant sets are counted by what they lack.
        awaited = Counter(i for s in state["dormant"] for i in {*s["unknown"], *s["out_of_stock"]})
        state["awaited"] = awaited.most_common()
        return cls(
            view,
            ProductCards(view.all(Item), frozenset(state["out_of_stock"])),
            dict(sorted(view.placements().items())),
            state["collections"],
            {name: len(state[name]) for name in _LISTS},
            {name: state[name][:ROWS] for name in _LISTS},
        )


class CatalogThread(TopicThread):
    """After a fault it replays the topic afresh. Meanwhile the pages show what it had."""

    def __init__(self, settings: Connection, stop: Event) -> None:
        super().__init__(settings, settings.updates, stop)
        self._decode = decoder_for(settings)
        self.shelves = Shelves(settings)
        self.digest = CatalogDigest.of(self.shelves.view)
        self.is_loaded = False

    def run(self) -> None:
        self.shelves.start()
        try:
            super().run()
        finally:
            self.shelves.close()

    def follow(self, tail: Tail) -> None:
        shelves = Shelves(self.settings)
        tail.seek(tail.starts())
        if self._catch_up(tail, shelves) is None:
            return
        digest = _sum_up(shelves)
        shelves.start()
        old, self.shelves, self.digest = self.shelves, shelves, digest
        self.is_loaded, self.fault = True, None
        old.close()
        changes, rest_until = 0, -inf
        while not self.stop.wait(_CHECK_SECONDS):
            if (taken := self._catch_up(tail, shelves)) is None:
                return
            changes += taken
            if changes and monotonic() >= rest_until:
                started = thread_time()
                self.digest, changes = _sum_up(shelves), 0
                rest_until = monotonic() + (thread_time() - started) / _SHARE_OF_TIME

    def _catch_up(self, tail: Tail, shelves: Shelves) -> int | None:
        """How many records it took. None if it was stopped, or the topic was replaced.

        It polls only while behind, since polling an idle topic spins on the embedded broker.
        """
        ends, taken = tail.ends(), 0
        while tail.is_unchanged() and not self.stop.is_set():
            if all(offset >= ends[partition] for partition, offset in tail.positions().items()):
                return taken
            records = tail.poll()
            shelves.take(records, self._decode)
            taken += len(records)
        return None


def _sum_up(shelves: Shelves) -> CatalogDigest:
    shelves.index()
    return CatalogDigest.of(shelves.view)
