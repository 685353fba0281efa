"""All that is known of the items at one version, by position. Nothing in it ever changes.

An array of an optional field ends with the last item that has the field, so it may be empty.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from assort_stream.catalog.columns import Column
from assort_stream.catalog.details import DetailPages
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.solver.oracles.groups import Offsets, offsets
from assort_stream.solver.oracles.masks import Mask
from assort_stream.solver.oracles.variants import Products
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

    def margins(self, items: Positions, prices: Floats) -> Floats:
        """Of these items, given the prices of all."""
        own, costs = prices[items], np.full(len(items), np.nan)
        costs[items < len(self.amounts)] = self.amounts[items[items < len(self.amounts)]]
        return np.where(np.isnan(costs), own * self.median_rate, own - costs)


@dataclass(frozen=True, slots=True, eq=False)
class Listing:
    vocabulary: Vocabulary  # may since have grown past `prices`
    prices: Floats  # NaN for an item that is unknown or out of stock
    listed: NDArray[np.bool_]  # it is in the catalogue, in stock or not
    categories: Categories
    products: Products
    group_labels: Labels
    sizes: Positions  # 0 for none
    size_labels: Labels  # in lower case
    costs: Costs
    details: DetailPages
    columns: Mapping[str, Column]  # by attribute; "category" has the further categories
    masks: dict[Conditions, Mask]  # a cache, which `filters` keeps

    def is_listed(self, position: int) -> bool:
        return position < len(self.listed) and bool(self.listed[position])

    def group_of(self, position: int) -> str:
        """The item's own id, where it has no group."""
        groups = self.products.groups
        name = self.group_labels.names[groups[position]] if position < len(groups) else ""
        return name or self.vocabulary.ids[position]

    def product_named(self, group: str) -> int:
        """The product that `group_of` calls so, or -1."""
        of_groups, groups = self.products.of_groups, self.products.groups
        number = self.group_labels.numbers.get(group, len(of_groups))
        if number < len(of_groups) and of_groups[number] >= 0:
            return int(of_groups[number])
        position = self.vocabulary.positions.get(group, len(self.prices))
        is_grouped = position < len(groups) and groups[position]
        return -1 if is_grouped or position >= len(self.prices) else position
