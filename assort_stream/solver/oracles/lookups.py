"""Ways into an indexed collection that only some requests need. Each is built on first use."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver.compiled import kernel
from assort_stream.solver.oracles.groups import MASK_BITS, Groups, Offsets, offsets
from assort_stream.solver.oracles.pruning import Flags
from assort_stream.solver.probe import Positions


class Lookups:
    """It holds no prices, so it outlives every change of price and stock."""

    def __init__(self, groups: Groups, positions: Positions) -> None:
        self._groups, self._positions = groups, positions

    @cached_property
    def numbers(self) -> Positions:
        """For each position, 1 + its item's number in the collection, or 0 if no set has it."""
        numbers = np.zeros(self._positions.max(initial=-1) + 1, np.int32)
        numbers[self._positions] = np.arange(1, len(self._positions) + 1)
        return numbers

    @cached_property
    def sizes(self) -> Positions:
        """The size of each set."""
        groups = self._groups
        heads = np.repeat(np.diff(groups.head_start), np.diff(groups.member_start))
        sizes = np.empty(len(groups.rows), np.int32)
        sizes[groups.rows] = np.where(heads > MASK_BITS, heads, np.bitwise_count(groups.masks))
        return sizes

    def items_at(self, positions: Sequence[int] | Positions) -> Positions:
        """The collection's numbers for those of the positions that it uses."""
        wanted = np.asarray(positions, np.int32)
        numbers = self.numbers[wanted[wanted < len(self.numbers)]]
        return numbers[numbers > 0] - np.int32(1)

    def holding(self, required: Sequence[int], alive: Flags) -> tuple[Offsets, Flags]:
        """The groups with a live set that holds every required position, and those sets."""
        items = self.items_at(required)
        if len(items) < len(required):
            return np.empty(0, np.int64), alive
        start, holders = self.holders_of_items
        rarest = items[(start[items + 1] - start[items]).argmin()]
        groups = self._groups
        return _holding(
            groups.head_start, groups.head_items, groups.member_start, groups.masks, groups.rows,
            holders[start[rarest] : start[rarest + 1]], items, alive,
        )  # fmt: skip

    @cached_property
    def holders_of_items(self) -> tuple[Offsets, Positions]:
        """For each item, the groups whose head holds it."""
        sizes, items = np.diff(self._groups.head_start), self._groups.head_items
        owners = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        return offsets(np.bincount(items)), owners[np.argsort(items, kind="stable")]


@kernel
def _holding(
    head_start: Offsets, head_items: NDArray[np.uint32], member_start: Positions, masks: Offsets,
    rows: Positions, groups: Positions, required: Positions, alive: Flags,
) -> tuple[Offsets, Flags]:  # fmt: skip
    kept, count = np.empty(len(groups), np.int64), 0
    allowed = np.zeros(len(alive), np.bool_)
    for group in groups:
        size, needed, found = head_start[group + 1] - head_start[group], 0, 0
        for bit in range(size):
            for item in required:
                if head_items[head_start[group] + bit] == item:
                    found += 1
                    needed |= 1 << bit if size <= MASK_BITS else 0
        any_allowed = False
        for member in range(member_start[group], member_start[group + 1]):
            if found == len(required) and masks[member] & needed == needed and alive[rows[member]]:
                allowed[rows[member]] = any_allowed = True
        kept[count] = group
        count += any_allowed
    return kept[:count], allowed
