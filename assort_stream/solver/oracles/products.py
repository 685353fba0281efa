"""The exact solver for capacity rules over products, under a filter, with worths for prices."""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from assort_stream.solver import overrides
from assort_stream.solver.compiled import calling, kernel
from assort_stream.solver.oracles import masks, slots, top_items, variants
from assort_stream.solver.oracles.filtered import FilteredLists, widened
from assort_stream.solver.oracles.masks import NO_FILTER, Filter
from assort_stream.solver.oracles.shelf import Quotas, Shelf
from assort_stream.solver.oracles.shortlists import Band, Shortlist
from assort_stream.solver.oracles.slots import (
    Showable,
    Weights,
    gather_slots,
    showable_among,
    weigh,
)
from assort_stream.solver.oracles.top_items import best_top_items
from assort_stream.solver.oracles.variants import Links
from assort_stream.solver.probe import Floats, Positions, Preferences, Reply, no_set

_NONE = np.empty(0, np.int32)
_WIDENING = 4
_WORTH_A_LIST = 6  # the items to choose from must be this many times its size


class Choice(NamedTuple):
    """What one request may choose from. A worth may be negative."""

    showable: Showable
    filter: Filter  # the one in `showable`
    links: Links
    max_items: int | None


def best_slots(
    choice: Choice, held: list[int], quotas: Quotas, lists: FilteredLists, customer: Preferences
) -> Reply:
    """The proven best shelf, as one variant for each slot, with those `held` first.

    No two of those may be of one product. The lists must be over the same worths, and over
    products that hold those of the links.
    """
    showable, wanted, links, max_items = choice
    shelf, count = Shelf(quotas, max_items), len(showable[0])
    shared, no_purchase, positions, own = customer
    taken, weights = np.array(held, np.int32) if held else _NONE, (shared, positions, own)

    def best_of(pool: Positions) -> tuple[Reply, float]:
        if quotas.only_counts and len(held) <= shelf.most:
            revenue, items, margin = _best_by_count(
                pool, taken, showable, links, weights, no_purchase, shelf.most
            )
            if revenue >= 0 and shelf.is_enough(items):
                return Reply(revenue, items, None, revenue), margin
        rest = Shelf(quotas, max_items)
        given = showable, links, weights, quotas.preferred[: count if quotas.keep else 0]
        if len(showable_among(taken, showable)) < len(held):
            return no_set(bound=0.0), inf
        if held:
            rest.hold(held, *weigh(taken, *given))
        if not rest.is_possible:
            return no_set(bound=0.0), inf
        return rest.best_of(*gather_slots(pool, taken, *given), no_purchase)

    size, matches = shelf.shortlist_size, count if wanted.mask is None else wanted.mask.count
    while _WORTH_A_LIST * size < matches:
        shortlist_of: Callable[[Floats, int, Band], Shortlist] = lists.unfiltered.get
        if wanted is not NO_FILTER:
            shortlist_of = partial(lists.get, widened(wanted, size > shelf.shortlist_size))
        if best := shelf.proven_best(shortlist_of, shared, size, best_of):
            return best
        size *= _WIDENING
    mask = wanted.mask
    return best_of(np.arange(count, dtype=np.int32) if mask is None else mask.members())[0]


@kernel
@calling(masks)
@calling(overrides)
@calling(slots)
@calling(top_items)
@calling(variants)
def _best_by_count(
    pool: Positions, held: Positions, showable: Showable, links: Links, customer: Weights,
    no_purchase: float, most: int,
) -> tuple[float, list[int], float]:  # fmt: skip
    """The usual case in one call: nothing limits the shelf but its size.

    The revenue is -1 where what is held cannot be shown or is worth less than nothing.
    """
    nobody, value, chosen = np.empty(0, np.bool_), 0.0, [int(item) for item in held]
    if len(held):
        _, worths, weights = weigh(held, showable, links, customer, nobody)
        value, no_purchase = (worths * weights).sum(), no_purchase + weights.sum()
        if value < 0 or len(showable_among(held, showable)) < len(held):
            return -1.0, chosen, 0.0
    items, worths, weights = gather_slots(pool, held, showable, links, customer, nobody)
    revenue, best, margin = best_top_items(worths, weights, no_purchase, most - len(held), value)
    return revenue, chosen + [int(items[place]) for place in best], margin
