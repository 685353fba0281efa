"""The exact solver for capacity rules over products, under a filter, with worths for prices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from assort_stream.solver.oracles.masks import Filter
from assort_stream.solver.oracles.shelf import Quotas, Shelf
from assort_stream.solver.oracles.shortlists import Shortlists
from assort_stream.solver.oracles.slots import Showable, gather_slots, showable_among, weigh
from assort_stream.solver.oracles.variants import Links
from assort_stream.solver.probe import Positions, Preferences, Reply, no_set

_NONE = np.empty(0, np.int32)
_WIDENING = 4


class Choice(NamedTuple):
    """What one request may choose from. A worth may be negative."""

    showable: Showable
    filter: Filter  # the one in `showable`
    links: Links
    max_items: int | None


def best_slots(
    choice: Choice,
    held: Sequence[int],
    quotas: Quotas,
    shortlists: Shortlists,
    customer: Preferences,
) -> Reply:
    """The proven best shelf, as one variant for each slot, with those `held` first.

    No two of those may be of one product. The shortlists must be over the same worths, and over
    products that hold those of the links.
    """
    showable, (mask, _, _), links, max_items = choice
    shelf, taken, count = Shelf(quotas, max_items), _NONE, len(showable[0])
    weights = customer.shared, customer.positions, customer.overrides
    given = showable, links, weights, quotas.preferred[: count if quotas.keep else 0]
    if held:
        taken = showable_among(np.array(held, np.int32), showable)
        if len(taken) < len(held):
            return no_set(bound=0.0)
        shelf.hold(list(held), *weigh(taken, *given))
    if not shelf.is_possible:
        return no_set(bound=0.0)

    def best_of(pool: Positions) -> tuple[Reply, float]:
        return shelf.best_of(*gather_slots(pool, taken, *given), customer.no_purchase)

    size, matches = shelf.shortlist_size, count if mask is None else mask.count
    # A filter that lets one item in a hundred pass needs a list a hundred times as long.
    while size < matches and 3 * size * matches < shelf.shortlist_size * count:
        size *= _WIDENING
    while size < matches and 4 * size < count:
        if best := shelf.proven_best(shortlists, customer.shared, size, best_of):
            return best
        size *= _WIDENING
    return best_of(np.arange(count, dtype=np.int32) if mask is None else mask.members())[0]
