"""The fold: updates in, snapshots out. One thread owns a Catalog."""

from collections.abc import Mapping, Sequence
from time import time

import numpy as np

from assort_stream.catalog.collection import Collection, Part
from assort_stream.catalog.details import packed_details
from assort_stream.catalog.engine import Engine, oracles_over
from assort_stream.catalog.index.shards import Shard
from assort_stream.catalog.items import Items
from assort_stream.catalog.offers import NO_TERMS, Offer, Offers, terms_of
from assort_stream.catalog.sets import entry_of
from assort_stream.catalog.similar.likeness import Likeness
from assort_stream.catalog.snapshot import Snapshot
from assort_stream.catalog.splits import splits_of
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.updates import (
    Assortment,
    Item,
    Placement,
    Removal,
    Stock,
    Update,
)
from assort_stream.solver.optimizer import resolve_index
from assort_stream.solver.oracles.capacity import CapacityOracle
from assort_stream.solver.oracles.rules import Rules
from assort_stream.solver.oracles.shelf import Quotas
from assort_stream.solver.probe import Oracle

_DEFAULT_PLACEMENT = Placement(id=DEFAULT)


class Catalog:
    """Its state depends only on the last update of each key, not on the order of different keys."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary, self.items = vocabulary, Items(vocabulary)
        self.collections: dict[str, Collection] = {}
        self.placements: dict[str, Placement] = {}
        self.stored: Mapping[str, Sequence[Shard]] = {}  # on disk, by collection
        self.annoy_collections: set[str] = set()  # as of the last snapshot
        self._homes: dict[str, Collection] = {}
        self._offers = Offers(self.items.listing, {})
        self._likeness: Likeness | None = None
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
                rules = update.capacity or update.fallback
                for item in rules.reference.items if rules else ():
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
        touched, described = self.items.settle()
        listing, parts, now = self.items.listing, {}, time()
        for name, collection in self.collections.items():
            collection.adopt(self.stored.get(name, ()))
            parts[name] = collection.settle()
        placements = {DEFAULT: _DEFAULT_PLACEMENT, **self.placements}
        earlier, self._offers = self._offers, Offers(listing, placements)
        self._offers.take_over(
            earlier, touched, [NO_TERMS, *map(terms_of, placements.values())], now
        )
        engines = self._engines(placements, parts, self._offers.get(NO_TERMS, now))
        self.annoy_collections = {
            engine.placement.collection for engine in engines.values() if engine.index == "annoy"
        }
        if any(placement.similar for placement in placements.values()):
            if self._likeness is None:
                self._likeness, described = Likeness(), np.arange(len(listing.prices), dtype="i4")
            self._likeness.settle(listing, described)
        else:
            self._likeness = None
        return Snapshot(
            version, self.vocabulary, listing.prices, listing.categories, engines,
            splits_of(placements), placements, listing, self._offers, self._likeness,
        )  # fmt: skip

    def _engines(
        self, placements: Mapping[str, Placement], parts: Mapping[str, list[Part]], offer: Offer
    ) -> dict[str, Engine]:
        oracles: dict[str, dict[str, Oracle]] = {}
        engines = {}
        for name, placement in placements.items():
            if placement.split:
                continue
            quotas = self._quotas_of(placement)
            if quotas and placement.capacity:
                oracle = CapacityOracle(offer.worths, quotas, offer.lists[False].unfiltered)
                engines[name] = Engine.of(placement, "exact", {"exact": oracle}, quotas)
                continue
            source, index = placement.collection, resolve_index(placement.index)
            if source not in oracles:
                oracles[source] = oracles_over(parts.get(source, []), offer.worths)
            engines[name] = Engine.of(
                placement, index, oracles[source], quotas, parts.get(source, [])
            )
        return engines

    def _quotas_of(self, placement: Placement) -> Quotas | None:
        if (capacity := placement.capacity or placement.fallback) is None:
            return None
        listing, name = self.items.listing, placement.id
        reference = [self.vocabulary.positions[item] for item in capacity.reference.items]
        kept = capacity.reference.kept
        if placement.by_group:  # two variants of a product share a slot
            kept = min(kept, len(listing.products.among(np.array(reference, np.int32))))
        basis = capacity, kept, listing.categories
        if name not in self._quotas or self._quotas[name][0] != basis:
            limits, categories = capacity.category_limits, listing.categories
            rules = Rules(
                capacity.max_items, capacity.min_items, limits, reference, kept, capacity.fill
            )
            self._quotas[name] = basis, Quotas(rules, categories.of_items, categories.numbers)
        return self._quotas[name][1]
