"""Which of a placement's pins a page has room for."""

from weakref import WeakKeyDictionary, ref

import numpy as np
from numpy.typing import NDArray

from assort_stream.catalog.offers import Offer
from assort_stream.serving.scope import Scope
from assort_stream.solver import overrides
from assort_stream.solver.compiled import calling, kernel, step
from assort_stream.solver.oracles import masks, slots, variants
from assort_stream.solver.oracles.shelf import Quotas
from assort_stream.solver.oracles.slots import Flags, Showable, may_show
from assort_stream.solver.oracles.variants import END, Links, product_of, variant_after
from assort_stream.solver.overrides import EMPTY, hash_table, place_in
from assort_stream.solver.probe import Floats, Positions

# Each item's quota, the room in each quota, the reference, and how much of that must be kept.
_Room = tuple[NDArray[np.int64], NDArray[np.int64], Flags, int]

_NO_QUOTAS: _Room = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.bool_), 0
_in_order: WeakKeyDictionary[Offer, dict[int, tuple[ref[Floats], Positions]]] = WeakKeyDictionary()


def pins_for(scope: Scope, quotas: Quotas | None, most: int, shared: Floats) -> list[int]:
    """In the order of the rules, as far as there is room beside what the page requires.

    A product is pinned once. One that is also required is there as the required variant.
    """
    showable, _, links, max_items = scope.choice
    room = (quotas.quota_of, quotas.limits, quotas.preferred, quotas.keep) if quotas else _NO_QUOTAS
    most = most if max_items is None else min(most, max_items)
    require = np.array(scope.require, np.int32)
    return _fitting(_ordered(scope.offer, shared), require, showable, links, room, most)


def _ordered(offer: Offer, shared: Floats) -> Positions:
    """A `where` has no order of its own, so its items go by what they earn in the segment."""
    known = _in_order.get(offer, {})
    if (entry := known.get(id(shared))) and entry[0]() is shared:
        return entry[1]

    def by_earnings(items: Positions) -> Positions:
        return items[np.argsort(-shared[items] * offer.worths[items], kind="stable")]

    pins = np.concatenate([by_earnings(items) if r.where else items for r, items in offer.pins])
    alive = {key: held for key, held in known.items() if held[0]() is not None}
    _in_order[offer] = alive | {id(shared): (ref(shared), pins)}
    return pins


@step
@calling(masks)
@calling(overrides)
@calling(slots)
@calling(variants)
def _is_preferred(
    item: int, preferred: Flags, links: Links, showable: Showable, banned: Positions
) -> bool:
    """Whether the item's slot counts towards the reference."""
    variant = product_of(item, links)
    while variant != END and not (preferred[variant] and may_show(variant, showable, banned)):
        variant = variant_after(variant, links)
    return variant != END


@kernel
@calling(masks)
@calling(overrides)
@calling(slots)
@calling(variants)
def _fitting(
    pins: Positions, require: Positions, showable: Showable, links: Links, room: _Room, most: int
) -> list[int]:
    (quota_of, limits, preferred, keep), count = room, len(require)
    banned = hash_table(showable[3], len(showable[3]), len(showable[0]))
    products = np.empty(count + min(most, len(pins)) + 1, np.int32)
    limits, is_listed, fitting = limits.copy(), np.zeros(count, np.bool_), [0][:0]
    for slot, item in enumerate(require):
        products[slot] = product_of(item, links)
        if len(quota_of):
            limits[quota_of[item]] -= 1
            keep -= _is_preferred(item, preferred, links, showable, banned)
    held = hash_table(products[:count], len(products), len(showable[0]))
    for item in pins:
        if count >= most and not len(require):
            break
        if not may_show(item, showable, banned):
            continue
        products[count] = product_of(item, links)
        place = place_in(held, products, products[count])
        slot = held[place]
        if slot != EMPTY:
            if slot < len(require) and not is_listed[slot]:
                is_listed[slot] = True
                fitting.append(int(require[slot]))
            continue
        still_kept = (
            keep - _is_preferred(item, preferred, links, showable, banned) if keep > 0 else 0
        )
        if count + max(still_kept, 0) < most and not (len(quota_of) and limits[quota_of[item]] < 1):
            if len(quota_of):
                limits[quota_of[item]] -= 1
            held[place] = count
            count, keep = count + 1, still_kept
            fitting.append(int(item))
    return fitting
