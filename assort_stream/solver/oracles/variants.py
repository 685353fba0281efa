"""Which items are variants of one product.

A product's number is the position of its first variant, and each variant links to the next. An
item past the end of the links is a product of its own, so a shop with no variants has no links.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from assort_stream.solver.compiled import kernel, long_kernel, step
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
def _variants_of(items: Positions, links: Links) -> Positions:
    seen, room = {np.int64(END)}, 0
    for item in items:
        room += variant_count(item, links)
    variants, count = np.empty(room, np.int32), 0
    for item in items:
        variant = product_of(item, links)
        if variant not in seen:
            seen.add(variant)
            while variant != END:
                variants[count], variant = variant, variant_after(variant, links)
                count += 1
    return variants[:count]
