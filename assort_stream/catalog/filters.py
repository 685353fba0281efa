"""From a `where` to the items that it matches.

Each condition becomes a mask, at the cost of what it matches, and masks are kept until the field
that they read changes. A range of prices needs no mask: it is tested where a price is read anyway.
"""

from collections.abc import Mapping
from functools import reduce
from math import inf
from operator import and_
from typing import Any

import numpy as np

from assort_stream.catalog.listing import Conditions, Listing
from assort_stream.messages.attributes import listed, number_of, text_of
from assort_stream.solver.oracles.masks import NO_FILTER, Filter, Mask
from assort_stream.solver.probe import Positions

_MOST_MASKS, _MOST_BITS = 4_096, 2**29  # 64 MB, and as much again in their lists of members
_LONGEST_KEPT = 4_096  # characters of a condition
_NONE = np.empty(0, np.int32)


def filter_of(where: Mapping[str, Any] | None, listing: Listing) -> Filter:
    if not where:
        return NO_FILTER
    low, high = -inf, inf
    if isinstance(ends := where.get("price"), dict):
        low, high = ends.get("min", low), ends.get("max", high)
    conditions = tuple(
        (name, repr(wanted))
        for name, wanted in where.items()
        if not (name == "price" and isinstance(wanted, dict))
    )
    return Filter(_mask(conditions, where, listing) if conditions else None, low, high)


def _mask(conditions: Conditions, where: Mapping[str, Any], listing: Listing) -> Mask:
    masks = listing.masks
    if (mask := masks.get(conditions)) is not None:
        return mask
    if len(conditions) > 1:
        mask = reduce(and_, (_mask((each,), where, listing) for each in conditions))
    else:
        name = conditions[0][0]
        mask = Mask.of(_matches(name, where[name], listing))
    if len(masks) >= _MOST_MASKS or len(masks) * len(listing.prices) >= _MOST_BITS:
        # Those of several conditions are many, and quick to make again from the others.
        singles = [key for key in list(masks) if len(key) == 1]
        for key in masks.keys() - singles if 2 * len(singles) < len(masks) else list(masks):
            masks.pop(key, None)
    if sum(len(wanted) for _, wanted in conditions) <= _LONGEST_KEPT:
        masks[conditions] = mask
    return mask


def _matches(name: str, wanted: Any, listing: Listing) -> Positions:
    """An item may come twice."""
    column = listing.columns.get(name)
    if isinstance(wanted, dict):
        return column.between(wanted.get("min", -inf), wanted.get("max", inf)) if column else _NONE
    if name == "price":
        amounts = np.array(list(map(number_of, listed(wanted))), np.float64)
        return np.flatnonzero(np.isin(listing.prices, amounts)).astype(np.int32)
    texts = set(map(text_of, listed(wanted)))
    if name == "group":
        return listing.products.variants_of(listing.products_named(texts))
    found = column.having(texts) if column else _NONE
    if name == "category":
        return np.concatenate([listing.categories.members(texts), found])
    return found
