"""From a `where` to the items that it matches.

Each condition becomes a mask, at the cost of what it matches, and masks are kept until the field
that they read changes. A range of prices needs no mask: it is tested where a price is read anyway.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from math import inf
from operator import and_
from typing import Any

import numpy as np

from assort_stream.catalog.listing import Conditions, Listing
from assort_stream.messages.attributes import listed, number_of, text_of
from assort_stream.solver.oracles.masks import NO_FILTER, Filter, Mask

_MOST_MASKS, _MOST_BITS = 4_096, 2**29  # 64 MB, and as much again in their lists of members
_LONGEST_KEPT = 4_096  # characters of a condition


def filter_of(
    where: Mapping[str, Any] | None, listing: Listing, categories: Sequence[str] | None = None
) -> Filter:
    """`categories` is one more condition, beside any that `where` has on them."""
    if not where and categories is None:
        return NO_FILTER
    low, high, asked = -inf, inf, {}
    for name, wanted in where.items() if where else ():
        if name == "price" and isinstance(wanted, dict):
            low, high = wanted.get("min", low), wanted.get("max", high)
        else:
            asked[name, repr(wanted)] = wanted
    if categories is not None:
        asked["category", repr(categories)] = list(categories)
    return Filter(_mask(tuple(asked), asked, listing) if asked else None, low, high)


def _mask(conditions: Conditions, asked: Mapping[tuple[str, str], Any], listing: Listing) -> Mask:
    masks = listing.masks
    if (mask := masks.get(conditions)) is not None:
        return mask
    if len(conditions) > 1:
        mask = reduce(and_, (_mask((each,), asked, listing) for each in conditions))
    else:
        mask = _matching(conditions[0][0], asked[conditions[0]], listing)
    if len(masks) >= _MOST_MASKS or len(masks) * len(listing.prices) >= _MOST_BITS:
        # Those of several conditions are many, and quick to make again from the others.
        singles = [key for key in list(masks) if len(key) == 1]
        for key in masks.keys() - singles if 2 * len(singles) < len(masks) else list(masks):
            masks.pop(key, None)
    if sum(len(wanted) for _, wanted in conditions) <= _LONGEST_KEPT:
        masks[conditions] = mask
    return mask


def _matching(name: str, wanted: Any, listing: Listing) -> Mask:
    column, count = listing.columns.get(name), len(listing.prices)
    if isinstance(wanted, dict):
        ends = wanted.get("min", -inf), wanted.get("max", inf)
        return column.between(*ends, count) if column else Mask()
    if name == "price":
        amounts = np.array(list(map(number_of, listed(wanted))), np.float64)
        return Mask.of(np.flatnonzero(np.isin(listing.prices, amounts)).astype(np.int32))
    texts = set(map(text_of, listed(wanted)))
    if name == "group":
        return Mask.of(listing.products.variants_of(listing.products_named(texts)))
    found = column.having(texts, count) if column else Mask()
    return found | Mask.of(listing.categories.members(texts)) if name == "category" else found
