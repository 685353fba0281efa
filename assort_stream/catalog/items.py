"""Prices, categories and stock, by position in the vocabulary."""

from collections.abc import Hashable, Iterable
from functools import cached_property

import numpy as np

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.solver.oracles.groups import Offsets, offsets
from assort_stream.solver.oracles.shortlists import Shortlists
from assort_stream.solver.probe import Floats, Positions


class Categories:
    """Each item's category as a number, 0 for none. Immutable."""

    def __init__(self, of_items: Positions, numbers: dict[Hashable, int]) -> None:
        self.of_items, self.numbers = of_items, numbers

    def members(self, names: Iterable[str]) -> Positions:
        start, items = self._lists
        numbers = {self.numbers.get(name, 0) for name in names} - {0}
        return np.concatenate(
            [items[:0], *(items[start[n] : start[n + 1]] for n in sorted(numbers))]
        )

    @cached_property
    def _lists(self) -> tuple[Offsets, Positions]:
        sizes = np.bincount(self.of_items, minlength=len(self.numbers) + 1)
        return offsets(sizes), np.argsort(self.of_items, kind="stable").astype(np.int32)


class Items:
    """Changes gather cheaply. `settle` makes new arrays of them, and never writes an old one."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self.prices: dict[str, float] = {}
        self.categories: dict[str, str] = {}
        self.out_of_stock: set[str] = set()
        self.offered: Floats = np.empty(0)  # a price for every position; NaN where none can be sold
        self.grouped = Categories(np.empty(0, np.int32), {})
        self.shortlists = Shortlists(self.offered)
        self._repriced: set[str] = set()
        self._regrouped: set[str] = set()

    def put(self, item: str, price: float | None, category: str | None) -> None:
        """Without a price, the item is removed."""
        if self.categories.pop(item, None) != category:
            self._regrouped.add(item)
        self.prices.pop(item, None)
        if price is not None:
            self._vocabulary.add(item)
            self.prices[item] = price
        if category is not None:
            self.categories[item] = category
        self._repriced.add(item)

    def set_stock(self, item: str, in_stock: bool) -> None:
        (self.out_of_stock.discard if in_stock else self.out_of_stock.add)(item)
        self._repriced.add(item)

    def settle(self) -> None:
        positions = self._vocabulary.positions
        missing = len(self._vocabulary.ids) - len(self.offered)
        if missing or self._repriced:
            items = list(filter(positions.__contains__, self._repriced))
            changed = np.fromiter(map(positions.__getitem__, items), np.int32, len(items))
            self.offered = np.concatenate([self.offered, np.full(missing, np.nan)])
            self.offered[changed] = [
                np.nan if item in self.out_of_stock else self.prices.get(item, np.nan)
                for item in items
            ]
            self.shortlists = self.shortlists.repriced(self.offered, changed)
        if missing or self._regrouped:
            of_items = np.concatenate([self.grouped.of_items, np.zeros(missing, np.int32)])
            numbers = dict(self.grouped.numbers)
            for item in self._regrouped:
                category = self.categories.get(item)
                number = numbers.setdefault(category, len(numbers) + 1) if category else 0
                of_items[positions[item]] = number
            self.grouped = Categories(of_items, numbers)
        self._repriced, self._regrouped = set(), set()
