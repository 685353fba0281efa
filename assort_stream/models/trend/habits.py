"""One customer's weights now: their record, moved by the trend, and their new purchases."""

import numpy as np

from assort_stream.limits import MAX_NUMBER
from assort_stream.solver import overrides
from assort_stream.solver.compiled import calling, kernel
from assort_stream.solver.overrides import EMPTY, hash_table, place_in
from assort_stream.solver.probe import Floats, Positions

MOST_LIFT = 10.0  # a habit rises with the trend only so far

# The places in a followed segment's `terms`.
THROUGH, NOW, HALF_LIFE, POWER, LEFT, REPEAT, TOTAL = range(7)


@kernel
@calling(overrides)
def follow_customer(
    held: Positions, own: Floats, bought: Positions, times: Floats, loaded: Floats,
    followed: Floats, terms: Floats,
) -> tuple[Positions, Floats, float]:  # fmt: skip
    """The customer's positions and weights, and the factor by which their total weight changed.

    A weight is the segment's, which follows the trend, and a habit on top of it. A habit follows
    a power of the trend, and fades. Each purchase since the fit adds to it.
    """
    count, room = len(held), len(held) + len(bought)
    positions, weights = np.empty(room, np.int32), np.empty(room)
    before = after = terms[TOTAL]
    for place, item in enumerate(held):
        positions[place], weights[place] = item, own[place]
        if 0 <= item < len(followed):
            lift = followed[item] / loaded[item] if loaded[item] > 0 else 1.0
            shared = min(own[place], loaded[item])
            habit = (own[place] - shared) * terms[LEFT] * _damped(lift, terms[POWER])
            if lift != 1 or terms[LEFT] != 1:
                weights[place] = min(shared * lift + habit, MAX_NUMBER)
            before, after = before + own[place] - shared, after + habit
    slots = hash_table(held if len(bought) else held[:0], room if len(bought) else 0, len(followed))
    for entry, item in enumerate(bought):
        if 0 <= item < len(followed) and times[entry] > terms[THROUGH]:
            slot = place_in(slots, positions, item)
            if slots[slot] == EMPTY:
                slots[slot], positions[count], weights[count] = count, item, followed[item]
                count += 1
            age = max(terms[NOW] - times[entry], 0.0)
            habit = terms[REPEAT] * np.exp2(-age / terms[HALF_LIFE])
            if loaded[item] > followed[item]:
                habit *= _damped(followed[item] / loaded[item], terms[POWER])
            weights[slots[slot]] = min(weights[slots[slot]] + habit, MAX_NUMBER)
            after += habit
    return positions[:count], weights[:count], after / before if before > 0 else 1.0


@kernel
def _damped(lift: float, power: float) -> float:
    lift = min(lift, MOST_LIFT)
    return float(np.sqrt(lift) if power == 0.5 else lift**power)
