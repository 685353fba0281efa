"""Which items are variants of one product.

A product's number is the position of its first variant, and each variant links to the next. An
item past the end of the links is a product of its own, so a shop with no variants has no links.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from assort_stream.solver import overrides
from assort_stream.solver.compiled import calling, kernel, long_kernel, step
from assort_stream.solver.overrides import EMPTY, hash_table, place_in
from assort_stream.solver.probe import Positions

END = -1
# For each item: its product, the next variant or END, and how many variants its product has.
Links = tuple[Positions, Positions, Positions]

_NONE = np.empty(0, np.int32)
NO_LINKS: Links = _NONE, _NONE, _NONE


class Products:
    """Immutable. `groups` numbers the first items' groups from 1, with 0 for none."""

    def __init__(
        self, count: int, groups: Positions = _NONE, earlier: "Products | None" = None
    ) -> None:
        self.count, self.groups = count, groups
        self.links, self.of_groups = NO_LINKS, _NONE  # a group that has no item has END
        if earlier and earlier.groups is groups:
            self.links, self.of_groups = earlier.links, earlier.of_groups
        elif len(groups):
            self.links, self.of_groups = _link(groups)

    @cached_property
    def any_grouped(self) -> bool:
        return bool(self.groups.any())

    @cached_property
    def of_items(self) -> Positions:
        """Each item's product."""
        first = self.links[0]
        return np.concatenate([first, np.arange(len(first), self.count, dtype=np.int32)])

    def variants_of(self, items: Sequence[int] | Positions) -> Positions:
        """Every variant of these items' products, each once."""
        return _variants_of(np.asarray(items, np.int32), self.links)

    def among(self, items: Positions) -> Positions:
        """These items' products, each once."""
        return _products_of(items, self.links)

    def apart(self, items: Sequence[int]) -> "Products":
        """The same, but that each of these variants is a product of its own."""
        groups = self.groups.copy()
        groups[list(items)] = 0
        return Products(self.count, groups)


@step
def product_of(item: int, links: Links) -> int:
    return int(links[0][item]) if item < len(links[0]) else item


@step
def variant_after(item: int, links: Links) -> int:
    return int(links[1][item]) if item < len(links[1]) else END


@step
def variant_count(item: int, links: Links) -> int:
    return int(links[2][item]) if item < len(links[2]) else 1


@long_kernel
def _link(groups: Positions) -> tuple[Links, Positions]:
    heads, sizes = np.full(groups.max() + 1, END, np.int32), np.zeros(groups.max() + 1, np.int32)
    first, counts = np.arange(len(groups), dtype=np.int32), np.ones(len(groups), np.int32)
    following = np.full(len(groups), END, np.int32)
    for item in range(len(groups) - 1, -1, -1):
        group = groups[item]
        if group:
            following[item] = heads[group]
            heads[group] = item
            sizes[group] += 1
    for item, group in enumerate(groups):
        if group:
            first[item], counts[item] = heads[group], sizes[group]
    return (first, following, counts), heads


@kernel
@calling(overrides)
def _products_of(items: Positions, links: Links) -> Positions:
    products, count = np.empty(len(items), np.int32), 0
    seen = hash_table(products[:0], len(items), 0)
    for item in items:
        products[count] = product_of(item, links)
        place = place_in(seen, products, products[count])
        if seen[place] == EMPTY:
            seen[place] = count
            count += 1
    return products[:count]


@kernel
@calling(overrides)
def _variants_of(items: Positions, links: Links) -> Positions:
    products, room = _products_of(items, links), 0
    for product in products:
        room += variant_count(product, links)
    variants, count = np.empty(room, np.int32), 0
    for product in products:
        variant = int(product)
        while variant != END:
            variants[count] = variant
            variant, count = variant_after(variant, links), count + 1
    return variants
