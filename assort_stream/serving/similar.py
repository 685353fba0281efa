"""`similar`: the alternatives to a viewed product, as a choice model that any rule can be put to.

An alternative's weight is its likeness over its price. So the most alike earn the most, and the
solver's best shelf is that of the most alike, not of the dearest.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from assort_stream.catalog.listing import Listing
from assort_stream.catalog.similar.likeness import Likeness
from assort_stream.solver.probe import Floats, Positions, Preferences

Allowed = Callable[[Positions], Positions]  # those of the items that may be shown, in order

_SPARE = 30  # products beyond the shelf's slots, for boosts and limits to choose from
_PRICE_POWER = 0.25  # at twice or half the price, a product is 16 % less alike
_DEMAND_POWER = 0.05  # at a tenth of the sales, 11 % less
_LEAST_DEMAND = 1e-3  # as a share of the best seller's, so that a new product has its chance
_RANK_DECAY = 0.97  # keeps the order of two that are nearly as alike
_STRANGER = 1e-3  # the cosine that an item is given when it shares no term
_MOST_STRANGERS = 5_000
# The least and the most that the shelf weighs beside buying nothing. A light shelf's best set
# leaves out no alternative for being cheap.
_SHELF_WEIGHTS = 1e-3, 0.1


def newest_viewed(viewed: Sequence[str], listing: Listing) -> int | None:
    """The last of them that the catalogue has, in stock or not."""
    positions = (
        listing.vocabulary.positions.get(item, len(listing.prices)) for item in viewed[::-1]
    )
    return next(filter(listing.is_listed, positions), None)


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
    """The weights to solve with, and the only items to choose from.

    Those are never the viewed item's variants. Without `by_group`, they are one for each product.
    """
    products, prices = listing.products.of_items, listing.prices
    scores: dict[int, float] = {}  # by product, best first
    for items, cosines in _pools(viewed, listing, likeness, allowed):
        kept = (prices[items] >= 0) & (products[items] != products[viewed])
        items = items[kept]
        ranked = _scores(items, cosines[kept], prices[viewed], prices, customer.shared)
        _take_best(scores, items, ranked, products, allowed, slots + _SPARE)
        if len(scores) >= slots:
            break
    if not scores:
        return customer, np.empty(0, np.int32)

    items = np.sort(allowed(listing.products.variants_of(list(scores))))
    rank_of = {product: rank for rank, product in enumerate(scores)}
    ranks = np.array([rank_of[product] for product in products[items].tolist()])
    own = _weights(items, customer) + 1e-12 * customer.no_purchase
    if not by_group:
        order = np.lexsort((-own, ranks))
        likeliest = order[np.unique(ranks[order], return_index=True)[1]]
        items, ranks, own = items[likeliest], ranks[likeliest], own[likeliest]
    # A product's variants share its weight as the customer's model has them.
    demand = np.bincount(ranks, own)
    shares = own / demand[ranks]
    price = np.bincount(ranks, shares * prices[items])
    worth = np.minimum.accumulate(list(scores.values())) ** 2 * _RANK_DECAY ** np.arange(len(price))
    weights = worth / np.maximum(price, 1e-3 * price.max() or 1.0)
    total = np.clip(demand[:slots].sum() / customer.no_purchase, *_SHELF_WEIGHTS)
    weights *= total * customer.no_purchase / weights[: max(slots, 1)].sum()
    return customer._replace(positions=items, overrides=weights[ranks] * shares), items


def _pools(
    viewed: int, listing: Listing, likeness: Likeness, allowed: Allowed
) -> Iterator[tuple[Positions, Floats]]:
    """The alike items. Where too few may be shown, others at a near price fill the shelf."""
    yield likeness.alike(listing, viewed)
    count = len(listing.prices)
    for stride in sorted({count // _MOST_STRANGERS + 1, 1}, reverse=True):
        items = allowed(np.arange(0, count, stride, dtype=np.int32))
        yield items, np.full(len(items), _STRANGER)


def _scores(
    items: Positions, cosines: Floats, price: float, prices: Floats, shared: Floats
) -> Floats:
    demand = shared[items]
    scores: Floats = (
        cosines * (demand / (demand.max(initial=0) or 1) + _LEAST_DEMAND) ** _DEMAND_POWER
    )
    if price > 0:
        low, high = np.minimum(prices[items], price), np.maximum(prices[items], price)
        scores *= np.maximum(low / high, 1e-6) ** _PRICE_POWER
    return scores


def _take_best(
    found: dict[int, float],
    items: Positions,
    scores: Floats,
    products: Positions,
    allowed: Allowed,
    wanted: int,
) -> None:
    """Add the best products that may be shown. Most are, so a few are looked at first."""
    for count in sorted({min(4 * wanted, len(items)), len(items)} - {0}):
        best = np.argpartition(-scores, count - 1)[:count]
        best = best[np.lexsort((items[best], -scores[best]))]
        best = best[np.isin(items[best], allowed(items[best]))]
        for product, score in zip(
            products[items[best]].tolist(), scores[best].tolist(), strict=True
        ):
            found.setdefault(product, score)
            if len(found) >= wanted:
                return


def _weights(items: Positions, customer: Preferences) -> Floats:
    """Of items that are in rising order."""
    weights = customer.shared[items]
    places = np.minimum(items.searchsorted(customer.positions), len(items) - 1)
    own = items[places] == customer.positions
    weights[places[own]] = customer.overrides[own]
    return weights
