"""Reading a customer's weights: a shared vector, and a few overrides in no order."""

import numpy as np

from assort_stream.limits import MAX_NUMBER
from assort_stream.solver.compiled import kernel, prefetch, step
from assort_stream.solver.probe import Floats, Positions, Preferences

EMPTY = -1


def weights_at(customer: Preferences, items: list[int]) -> list[float]:
    shared, _, positions, overrides = customer
    return list(look_up(np.array(items, np.int32), shared, positions, overrides).tolist())


def with_added(
    customer: Preferences, positions: Positions, amounts: Floats, scale: float
) -> Preferences:
    """The customer with `scale` times each amount added to the weight at its position."""
    shared, no_purchase, held, overrides = customer
    return Preferences(
        shared, no_purchase, *_add(shared, held, overrides, positions, amounts, scale)
    )


@kernel
def look_up(items: Positions, shared: Floats, positions: Positions, overrides: Floats) -> Floats:
    """The weights of these items, of which none comes twice."""
    slots, weights = hash_table(items, 4 * len(items), len(shared)), np.empty(len(items))
    for place, item in enumerate(items):
        weights[place] = shared[item]
    for entry, position in enumerate(positions):
        place = slots[place_in(slots, items, position)]
        if place != EMPTY:
            weights[place] = overrides[entry]
    return weights


@kernel
def _add(
    shared: Floats, held: Positions, overrides: Floats, positions: Positions, amounts: Floats,
    scale: float,
) -> tuple[Positions, Floats]:  # fmt: skip
    for position in positions:  # with many segments, this one's weights are seldom in the cache
        prefetch(shared, position)
    count, room = len(held), len(held) + len(positions)
    merged, weights = np.empty(room, np.int32), np.empty(room)
    for place in range(count):
        merged[place], weights[place] = held[place], overrides[place]
    slots = hash_table(held, room, len(shared))
    for entry, position in enumerate(positions):
        if 0 <= position < len(shared) and amounts[entry] > 0:
            slot = place_in(slots, merged, position)
            if slots[slot] == EMPTY:
                slots[slot], merged[count], weights[count] = count, position, shared[position]
                count += 1
            weights[slots[slot]] = min(weights[slots[slot]] + scale * amounts[entry], MAX_NUMBER)
    return merged[:count], weights[:count]


@kernel
def gather(
    pool: Positions, with_overrides: bool, prices: Floats, shared: Floats, positions: Positions,
    overrides: Floats, left_out: Positions,
) -> tuple[Positions, Floats, Floats]:  # fmt: skip
    """The items of a pool that are on offer and not left out, with their prices and weights.

    `with_overrides` adds every overridden item to the pool.
    """
    for item in pool:
        prefetch(shared, item)
    for item in positions:
        prefetch(prices, item)
    slots = hash_table(positions, len(positions), len(prices))
    banned = hash_table(left_out, 4 * len(left_out), len(prices))
    room = len(pool) + (len(positions) if with_overrides else 0)
    items, costs, weights, count = np.empty(room, np.int32), np.empty(room), np.empty(room), 0
    for entry in range(room):
        item = pool[entry] if entry < len(pool) else positions[entry - len(pool)]
        if not (0 <= item < len(prices) and prices[item] >= 0):
            continue
        place = slots[place_in(slots, positions, item)] if entry < len(pool) else entry - len(pool)
        comes_later = with_overrides and place != EMPTY and entry < len(pool)
        if not comes_later and banned[place_in(banned, left_out, item)] == EMPTY:
            items[count], costs[count] = item, prices[item]
            weights[count] = shared[item] if place == EMPTY else overrides[place]
            count += 1
    return items[:count], costs[:count], weights[:count]


@kernel
def hash_table(keys: Positions, room: int, end: int) -> Positions:
    """Slots with the places of those keys that are from 0 to `end`, and room for so many in all."""
    size = 1
    while size < 4 * room:
        size *= 2
    slots = np.full(size, EMPTY, np.int32)
    for place, key in enumerate(keys):
        if 0 <= key < end:
            slots[place_in(slots, keys, key)] = place
    return slots


@step
def place_in(slots: Positions, keys: Positions, key: int) -> int:
    """Where the key is, or else the empty slot where it belongs."""
    slot = (key * 0x9E3779B1 >> 15) & (len(slots) - 1)
    while slots[slot] != EMPTY and keys[slots[slot]] != key:
        slot = (slot + 1) & (len(slots) - 1)
    return slot
