"""All that is known of the items at one version, by position. Nothing in it ever changes.

An array of an optional field ends with the last item that has the field, so it may be empty.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from assort_stream.catalog.columns import Column
from assort_stream.catalog.details import DetailPages
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.solver.oracles.groups import Offsets, offsets
from assort_stream.solver.oracles.masks import Mask
from assort_stream.solver.oracles.variants import END, Products
from assort_stream.solver.probe import Floats, Positions

# A mask's conditions: the name of each field, and its wanted values as text.
Conditions = tuple[tuple[str, str], ...]


class Categories:
    """Each item's category as a number, 0 for none."""

    def __init__(self, of_items: Positions, numbers: dict[Hashable, int]) -> None:
        self.of_items, self.numbers = of_items, numbers

    def members(self, names: Iterable[str]) -> Positions:
        start, items = self._lists
        numbers = {self.numbers.get(name, 0) for name in names} - {0}
        return np.concatenate(
            [items[:0], *(items[start[n] : start[n + 1]] for n in sorted(numbers))]
        )

    def name_of(self, position: int) -> str | None:
        return self._names[int(self.of_items[position])]

    @cached_property
    def _names(self) -> list[str | None]:
        return [None, *map(str, self.numbers)]

    @cached_property
    def _lists(self) -> tuple[Offsets, Positions]:
        sizes = np.bincount(self.of_items, minlength=len(self.numbers) + 1)
        return offsets(sizes), np.argsort(self.of_items, kind="stable").astype(np.int32)


class Labels:
    """Numbers names from 1. It only grows, so every version of a catalogue shares it."""

    def __init__(self) -> None:
        self.names: list[str] = [""]
        self.numbers: dict[str, int] = {}

    def number(self, name: str | None) -> int:
        if name and name not in self.numbers:
            self.names.append(name)
            self.numbers[name] = len(self.names) - 1
        return self.numbers[name] if name else 0


@dataclass(frozen=True, eq=False)
class Costs:
    """Each item's cost, and its margin as a share of its price. NaN where it has none."""

    amounts: Floats = field(default_factory=lambda: np.empty(0))
    rates: Floats = field(default_factory=lambda: np.empty(0))

    @cached_property
    def median_rate(self) -> float:
        """Over the items with a cost, in stock or not. With none, a margin is the whole price."""
        known = self.rates[~np.isnan(self.rates)]
        return float(np.median(known)) if len(known) else 1.0

    def lacking(self, count: int) -> Positions:
        """Those of the first so many items that have no cost."""
        rest = np.arange(len(self.amounts), count)
        return np.concatenate([np.flatnonzero(np.isnan(self.amounts)), rest]).astype(np.int32)

    def margins(self, items: Positions, prices: Floats) -> Floats:
        """Of these items, given the prices of all."""
        own, costs = prices[items], np.full(len(items), np.nan)
        costs[items < len(self.amounts)] = self.amounts[items[items < len(self.amounts)]]
        return np.where(np.isnan(costs), own * self.median_rate, own - costs)


@dataclass(frozen=True, slots=True, eq=False)
class Listing:
    vocabulary: Vocabulary  # may since have grown past `prices`
    prices: Floats  # NaN for an item that is unknown or out of stock
    sold_out_prices: Floats  # NaN for any other item
    categories: Categories
    products: Products
    group_labels: Labels
    sizes: Positions  # 0 for none
    size_labels: Labels  # in lower case
    costs: Costs
    details: DetailPages
    columns: Mapping[str, Column]  # by attribute; "category" has the further categories
    masks: dict[Conditions, Mask]  # a cache, which `filters` keeps

    def price_of(self, position: int) -> float:
        """In stock or not. NaN for an item that is not in the catalogue."""
        known = (
            prices[position]
            for prices in (self.prices, self.sold_out_prices)
            if position < len(prices)
        )
        return float(next((price for price in known if price >= 0), np.nan))

    def is_listed(self, position: int) -> bool:
        return self.price_of(position) >= 0

    def groups_of(self, positions: Iterable[int]) -> list[str]:
        """An item's own id, where it has no group."""
        groups, names, ids = self.products.groups.data, self.group_labels.names, self.vocabulary.ids
        return [(at < len(groups) and names[groups[at]]) or ids[at] for at in positions]

    def products_named(self, groups: Iterable[str]) -> list[int]:
        """The products that `groups_of` calls so."""
        of_groups, grouped, products = self.products.of_groups, self.products.groups, []
        for group in groups:
            number = self.group_labels.numbers.get(group, len(of_groups))
            if number < len(of_groups) and of_groups[number] != END:
                products.append(int(of_groups[number]))
            position = self.vocabulary.positions.get(group, len(self.prices))
            if position < len(self.prices) and not (position < len(grouped) and grouped[position]):
                products.append(position)
        return products
