"""The fold: updates in, snapshots out. One thread owns a Catalog."""

from collections.abc import Mapping, Sequence

from assort_stream.catalog.collection import Collection
from assort_stream.catalog.details import packed_details
from assort_stream.catalog.index.shards import Shard
from assort_stream.catalog.items import Items
from assort_stream.catalog.sets import entry_of
from assort_stream.catalog.snapshot import Engine, Snapshot, oracles_over
from assort_stream.catalog.splits import splits_of
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.updates import (
    Assortment,
    Capacity,
    Item,
    Placement,
    Removal,
    Stock,
    Update,
)
from assort_stream.solver.optimizer import resolve_index
from assort_stream.solver.oracles.capacity import CapacityOracle, Quotas
from assort_stream.solver.oracles.rules import Rules
from assort_stream.solver.oracles.shortlists import Shortlists
from assort_stream.solver.probe import Oracle


class Catalog:
    """Its state depends only on the last update of each key, not on the order of different keys."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary, self.items = vocabulary, Items(vocabulary)
        self.collections: dict[str, Collection] = {}
        self.placements: dict[str, Placement] = {}
        self.stored: Mapping[str, Sequence[Shard]] = {}  # on disk, by collection
        self.annoy_collections: set[str] = set()  # as of the last snapshot
        self._homes: dict[str, Collection] = {}
        self._shortlists = Shortlists(self.items.listing.prices)
        self._quotas: dict[str, tuple[object, Quotas]] = {}

    def apply(self, update: Update) -> None:
        match update:
            case Assortment():
                self.put_entry(update.collection, update.id, entry_of(update, self.vocabulary))
            case Item():
                self.items.put(update.id, update.price, update.category, packed_details(update))
            case Stock():
                self.items.set_stock(update.id, update.in_stock)
            case Placement():
                self.placements[update.id] = update
                for item in update.capacity.reference.items if update.capacity else ():
                    self.vocabulary.add(item)
            case Removal(type="assortment"):
                if home := self._homes.pop(update.id, None):
                    home.remove(update.id)
            case Removal(type="item"):
                self.items.put(update.id, None, None)
            case Removal(type="stock"):
                self.items.set_stock(update.id, True)
            case Removal(type="placement"):
                self.placements.pop(update.id, None)
                self._quotas.pop(update.id, None)

    def put_entry(self, collection: str, name: str, entry: bytes) -> None:
        home = self.collections.get(collection) or self.collections.setdefault(
            collection, Collection()
        )
        if (previous := self._homes.get(name, home)) is not home:
            previous.remove(name)
        self._homes[name] = home
        home.put(name, entry)

    def snapshot(self, version: int) -> Snapshot:
        """Index what has changed. A price or stock change indexes nothing."""
        self.collections = {name: c for name, c in self.collections.items() if c.entries}
        touched, _ = self.items.settle()
        listing, parts = self.items.listing, {}
        prices = listing.prices
        self._shortlists = self._shortlists.repriced(prices, touched)
        for name, collection in self.collections.items():
            collection.adopt(self.stored.get(name, ()))
            parts[name] = collection.settle()
        oracles: dict[str, dict[str, Oracle]] = {}
        engines, self.annoy_collections = {}, set()
        placements = {DEFAULT: Placement(id=DEFAULT), **self.placements}
        for name, placement in placements.items():
            if placement.split:
                continue
            if placement.capacity:
                oracle = CapacityOracle(
                    prices, self._quotas_of(name, placement.capacity), self._shortlists
                )
                engines[name] = Engine.of(placement, "exact", oracle, oracle)
                continue
            source = placement.collection
            if source not in oracles:
                oracles[source] = oracles_over(parts.get(source, []), prices)
            index = resolve_index(placement.index)
            if index == "annoy":
                self.annoy_collections.add(source)
            by_index = oracles[source]
            engines[name] = Engine.of(placement, index, by_index[index], by_index["exact"])
        splits = splits_of(placements)
        return Snapshot(
            version,
            self.vocabulary,
            prices,
            listing.categories,
            engines,
            splits,
            placements,
            listing,
        )

    def _quotas_of(self, name: str, capacity: Capacity) -> Quotas:
        categories = self.items.listing.categories
        basis = (capacity, categories)
        if name not in self._quotas or self._quotas[name][0] != basis:
            reference = [self.vocabulary.positions[item] for item in capacity.reference.items]
            rules = Rules(
                capacity.max_items,
                capacity.min_items,
                capacity.category_limits,
                reference,
                capacity.reference.kept,
                capacity.fill,
            )
            self._quotas[name] = basis, Quotas(rules, categories.of_items, categories.numbers)
        return self._quotas[name][1]
