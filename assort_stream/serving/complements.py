"""What goes with the products on a page, for a bundle that no mined set gives."""

from collections.abc import Sequence

import numpy as np

from assort_stream.catalog.listing import Listing
from assort_stream.models.weights import SparseWeights
from assort_stream.serving.ranked import Allowed, Ranking, anything_allowed, as_choice_model, extend
from assort_stream.solver.probe import Positions, Preferences

_SAME_CATEGORY = 0.1  # a best seller of the product's own kind is a rival more than a complement


def complements(
    anchors: Sequence[int],
    related: Sequence[SparseWeights],
    listing: Listing,
    customer: Preferences,
    allowed: Allowed,
    slots: int,
    *,
    by_group: bool,
) -> tuple[Preferences, Positions]:
    """The weights to solve with, and the items of the `slots` products that go with the anchors.

    `related` are the anchors' records. A product ranks by the weight that they add to it, times
    the share of its whole weight that this is: the shop's best seller is bought with everything,
    and so goes with nothing in particular. Best sellers only fill what slots are left.
    """
    products, prices = listing.products.of_items, listing.prices
    own = listing.products.variants_of(anchors)
    items = np.concatenate([own[:0], *(record.positions for record in related)])
    added = np.concatenate([prices[:0], *(record.weights for record in related)])
    known = (items >= 0) & (items < len(prices)) & (added > 0) & ~np.isin(items, own)
    found, places = np.unique(products[items[known]], return_inverse=True)
    added = np.bincount(places, added[known], len(found))

    ranking: Ranking = {}
    variants = listing.products.variants_of(found)
    places = found.searchsorted(products[variants])
    usual = np.bincount(places, customer.shared[variants], len(found))
    scores = (added**2 / (added + usual))[places] * np.sqrt(np.nan_to_num(prices[variants]))
    extend(ranking, variants, scores, listing, allowed, slots)
    for items in anything_allowed(listing, allowed) if len(ranking) < slots else ():
        items = items[~np.isin(items, own)]
        kinds = listing.categories.of_items
        is_rival = np.isin(kinds[items], kinds[list(anchors)]) & (kinds[items] > 0)
        scores = customer.shared[items] * np.sqrt(prices[items])
        extend(
            ranking, items, np.where(is_rival, _SAME_CATEGORY, 1) * scores, listing, allowed, slots
        )
        if len(ranking) >= slots:
            break
    return as_choice_model(ranking, listing, customer, allowed, slots, by_group)
