"""A ranking of products as a choice model, so that the solver and every rule work on it as usual.

A product's weight is its score over its price. The best ranked then earn the most, and the
solver's best shelf is the top of the ranking, not its dearest products.
"""

from collections.abc import Callable, Iterator

import numpy as np

from assort_stream.catalog.listing import Listing
from assort_stream.solver.probe import Floats, Positions, Preferences

Allowed = Callable[[Positions], Positions]  # those of the items that may be shown, in order
Ranking = dict[int, float]  # the score of each product, best first

_RANK_DECAY = 0.97  # keeps the order of two products with nearly one score
_SAMPLE = 5_000
# The least and the most that the shelf weighs beside buying nothing. A light shelf's best set
# leaves out no product for being cheap.
_SHELF_WEIGHTS = 1e-3, 0.1


def extend(
    ranking: Ranking,
    items: Positions,
    scores: Floats,
    listing: Listing,
    allowed: Allowed,
    wanted: int,
) -> None:
    """Add the products of the best items that may be shown, until there are so many."""
    products = listing.products.of_items
    # Most may be shown, so a few are looked at first.
    for count in sorted({min(4 * wanted, len(items)), len(items)} - {0}):
        best = np.argpartition(-scores, count - 1)[:count]
        best = best[np.lexsort((items[best], -scores[best]))]
        shown = set(allowed(items[best]).tolist())
        for item, score in zip(items[best].tolist(), scores[best].tolist(), strict=True):
            if len(ranking) >= wanted:
                return
            if item in shown:
                ranking.setdefault(int(products[item]), score)


def anything_allowed(listing: Listing, allowed: Allowed) -> Iterator[Positions]:
    """To fill a shelf from: a sample of a large catalogue, and then the whole."""
    count = len(listing.prices)
    for stride in sorted({count // _SAMPLE + 1, 1}, reverse=True):
        yield allowed(np.arange(0, count, stride, dtype=np.int32))


def as_choice_model(
    ranking: Ranking,
    listing: Listing,
    customer: Preferences,
    allowed: Allowed,
    slots: int,
    by_group: bool,
) -> tuple[Preferences, Positions]:
    """The weights to solve with, and the only items to choose from.

    Without `by_group`, those are one for each product. Together, the first `slots` products weigh
    what the customer's own model gives them, within the bounds above.
    """
    if not ranking:
        return customer, np.empty(0, np.int32)
    items = np.sort(allowed(listing.products.variants_of(list(ranking))))
    rank_of = {product: rank for rank, product in enumerate(ranking)}
    ranks = np.array([rank_of[each] for each in listing.products.of_items[items].tolist()])
    own = _weights(items, customer) + 1e-12 * customer.no_purchase
    if not by_group:
        order = np.lexsort((-own, ranks))
        likeliest = np.sort(order[np.unique(ranks[order], return_index=True)[1]])
        items, ranks, own = items[likeliest], ranks[likeliest], own[likeliest]
    # A product's variants share its weight as the customer's model has them.
    demand = np.bincount(ranks, own)
    shares = own / demand[ranks]
    prices = np.bincount(ranks, shares * listing.prices[items])
    worth = np.minimum.accumulate(list(ranking.values())) * _RANK_DECAY ** np.arange(len(ranking))
    weights = np.maximum(worth, 1e-200) / np.maximum(prices, 1e-3 * prices.max() or 1.0)
    least, most = (bound * customer.no_purchase for bound in _SHELF_WEIGHTS)
    weights *= min(max(demand[:slots].sum(), least), most) / weights[: slots or 1].sum()
    return customer._replace(positions=items, overrides=weights[ranks] * shares), items


def _weights(items: Positions, customer: Preferences) -> Floats:
    """Of items that are in rising order."""
    weights = customer.shared[items]
    places = np.minimum(items.searchsorted(customer.positions), len(items) - 1)
    own = items[places] == customer.positions
    weights[places[own]] = customer.overrides[own]
    return weights
