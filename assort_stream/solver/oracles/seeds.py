"""A customer's first threshold, from a few heads that hold the item which would earn them most.

Any feasible set's revenue is a safe threshold. A high one only leaves the filter less to rescore.
"""

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver import validity
from assort_stream.solver.compiled import calling, step
from assort_stream.solver.oracles.groups import Groups, offsets
from assort_stream.solver.probe import Floats
from assort_stream.solver.validity import FLAWED, flaw

Seeds = NDArray[np.uint32]  # for each item, some groups whose heads hold it

_SEEDS = 6
_LOW = 0xFFFF_FFFF


def likely_groups(groups: Groups, prices: Floats) -> Seeds:
    """For each item, the heads that hold it beside the dearest and most common other items."""
    items, sizes = groups.head_items, np.diff(groups.head_start)
    counts = np.bincount(items)
    promise = np.add.reduceat((prices * np.sqrt(counts))[items], groups.head_start[:-1])
    owners = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)
    holders = owners[np.lexsort((-promise[owners], items))]
    return holders[offsets(counts)[:-1, None] + np.arange(_SEEDS) % counts[:, None]]


@step
@calling(validity)
def _heaviest(prices: Floats, weights: Floats) -> int:
    """An item with about the greatest pᵢvᵢ, or -1 for a bad weight. Integer maxima vectorise."""
    greatest, flaws = 0, np.uint64(0)
    for item in range(len(prices)):
        value = np.float64(prices[item] * weights[item]).view(np.int64)
        greatest, flaws = max(greatest, int(value & ~_LOW | item)), flaws | flaw(weights[item])
    return greatest & _LOW if flaws < FLAWED else -1


@step
@calling(validity)
def best_seed(
    groups: Groups, seeds: Seeds, prices: Floats, weights: Floats, no_purchase: float
) -> tuple[float, int]:
    """The best likely head's revenue, and its group. The revenue is 0 if a weight is bad."""
    heaviest, revenue, winner = _heaviest(prices, weights), 0.0, 0
    for seed in range(_SEEDS if heaviest >= 0 else 0):
        group, value, weight = np.int64(seeds[heaviest, seed]), 0.0, no_purchase
        for entry in range(groups.head_start[group], groups.head_start[group + 1]):
            item = groups.head_items[np.uint64(entry)]
            value, weight = value + prices[item] * weights[item], weight + weights[item]
        if value / weight > revenue:
            revenue, winner = value / weight, int(group)
    return revenue, winner
