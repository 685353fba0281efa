"""`similar`: the alternatives to a viewed product, the most alike first."""

from collections.abc import Iterator, Sequence

import numpy as np

from assort_stream.catalog.listing import Listing
from assort_stream.catalog.similar.likeness import Likeness
from assort_stream.serving.ranked import Allowed, Ranking, anything_allowed, as_choice_model, extend
from assort_stream.solver.probe import Floats, Positions, Preferences

_SPARE = 30  # products beyond the shelf's slots, for boosts and limits to choose from
_PRICE_POWER = 0.25  # at twice or half the price, a product is 16 % less alike
_DEMAND_POWER = 0.03  # at a tenth of the sales, 7 % less
_LEAST_DEMAND = 1e-3  # as a share of the best seller's, so that a new product has its chance
# Items far less alike than the 150th are looked at only if the shelf needs them.
_LEADING, _WITHIN_REACH = 150, 0.7
_STRANGER = 1e-3  # the cosine that an item is given when it shares no term
_NAMESAKE = 0.01  # what is left of the score of a product whose name is already on the page


def newest_viewed(viewed: Sequence[str], listing: Listing) -> int | None:
    """The last of them that the catalogue has, in stock or not."""
    position_of, unknown = listing.vocabulary.positions.get, len(listing.prices)
    return next(
        filter(listing.is_listed, (position_of(each, unknown) for each in viewed[::-1])), None
    )


def alternatives(
    viewed: int,
    listing: Listing,
    likeness: Likeness,
    customer: Preferences,
    allowed: Allowed,
    slots: int,
    *,
    by_group: bool,
) -> tuple[Preferences, Positions]:
    """The weights to solve with, and the only items to choose from: none is the viewed product."""
    products, prices = listing.products.of_items, listing.prices
    ranking: Ranking = {}
    for items, cosines in _pools(viewed, listing, likeness, allowed):
        kept = (prices[items] >= 0) & (products[items] != products[viewed])
        items = items[kept]
        likely = cosines[kept] * _nearness(prices[items], listing.price_of(viewed))
        likely *= _popularity(customer.shared[items])
        # Squared, so that a boost brings up what is nearly as alike, and nothing unlike.
        extend(ranking, items, likely**2, listing, allowed, slots + _SPARE)
        if len(ranking) >= slots:
            break
    ranking = _namesakes_last(ranking, viewed, listing, slots)
    return as_choice_model(ranking, listing, customer, allowed, slots, by_group)


def _pools(
    viewed: int, listing: Listing, likeness: Likeness, allowed: Allowed
) -> Iterator[tuple[Positions, Floats]]:
    """The alike items. Where too few may be shown, others at a near price fill the shelf."""
    items, cosines = likeness.alike(listing, viewed)
    if len(items) > _LEADING:
        count = np.count_nonzero(cosines >= _WITHIN_REACH * cosines[_LEADING])
        yield items[:count], cosines[:count]
    yield items, cosines
    for items in anything_allowed(listing, allowed):
        yield items, np.full(len(items), _STRANGER)


def _nearness(prices: Floats, price: float) -> Floats | float:
    if not price > 0:
        return 1.0
    return np.maximum(np.minimum(prices, price) / np.maximum(prices, price), 1e-6) ** _PRICE_POWER


def _popularity(weights: Floats) -> Floats:
    return (weights / (weights.max(initial=0) or 1) + _LEAST_DEMAND) ** _DEMAND_POWER


def _namesakes_last(ranking: Ranking, viewed: int, listing: Listing, slots: int) -> Ranking:
    """To a shopper, a second SKU with the same name is the same thing again."""
    seen, distinct = {listing.details[viewed].name}, 0
    for product in ranking:
        if (name := listing.details[product].name) and name in seen:
            ranking[product] *= _NAMESAKE
        elif (distinct := distinct + 1) >= slots:
            break
        seen.add(name)
    return dict(sorted(ranking.items(), key=lambda each: -each[1]))
