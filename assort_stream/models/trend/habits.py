"""One customer's weights now: their record, moved by the trend, and their new purchases."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.limits import MAX_NUMBER
from assort_stream.solver import overrides
from assort_stream.solver.compiled import calling, kernel, prefetch, step
from assort_stream.solver.overrides import EMPTY, hash_table, place_in
from assort_stream.solver.probe import Floats, Positions

MOST_LIFT = 10.0  # a habit rises with the trend only so far
TELLING_PURCHASES = 3.0  # with so many, a customer's taste counts half as much as it can
_ANCHORS = 5  # the newest purchases, whose also-bought items are raised
_MOST_ALSO_BOUGHT = 8  # for each


class Terms(NamedTuple):
    """The kernel takes these as one array, which is quicker to pass."""

    through: float
    now: float
    half_life: float  # of a habit, in seconds
    power: float  # of the trend, that a habit follows
    left: float  # of the habits in the fit
    repeat: float  # the share that a purchase adds
    leading: float  # and the least, for a customer who has made just one
    total: float = 1.0  # of the segment's weights


class AlsoBought(NamedTuple):
    """Buying the anchor adds a part of the other item's weight to it."""

    starts: Positions  # an anchor's pairs lie between the entry at its position and the next
    others: Positions
    parts: Floats

    @classmethod
    def of(
        cls,
        pairs: Mapping[str, Mapping[str, float]],
        vocabulary: Vocabulary,
        products: Positions | None,
    ) -> Self:
        """Every variant of an anchor's product is an anchor."""
        position = vocabulary.positions.get
        rows = [
            (position(anchor, -1), position(other, -1), part)
            for anchor, others in pairs.items()
            for other, part in list(others.items())[:_MOST_ALSO_BOUGHT]
        ]
        table = np.array(rows, np.float64).reshape(-1, 3)
        table = table[(table[:, :2] >= 0).all(axis=1)]
        if products is not None:
            table = table[table[:, 0] < len(products)]
            owners = products[table[:, 0].astype(np.intp)]
            variants = np.flatnonzero(np.isin(products, owners))
            variants = variants[np.argsort(products[variants], kind="stable")]
            first, end = (products[variants].searchsorted(owners + n) for n in (0, 1))
            table, sizes = table.repeat(end - first, axis=0), end - first
            table[:, 0] = variants[np.arange(len(table)) + (end - sizes.cumsum()).repeat(sizes)]
        anchors, others, parts = table[np.argsort(table[:, 0], kind="stable")].T
        starts = np.append(0, np.bincount(anchors.astype(np.intp)).cumsum())
        return cls(starts.astype(np.int32), others.astype(np.int32), parts.copy())


@kernel
@calling(overrides)
def follow_customer(
    held: Positions, own: Floats, bought: Positions, times: Floats, loaded: Floats,
    followed: Floats, terms: Floats, starts: Positions, others: Positions, parts: Floats,
) -> tuple[Positions, Floats, float]:  # fmt: skip
    """The customer's positions and weights, and the factor by which their total weight changed.

    A weight is the segment's, which follows the trend, and a habit on top of it. A habit follows
    a power of the trend, and fades. Each purchase since the fit adds to it.
    """
    through, now, half_life, power, left, repeat, leading, total = terms
    for item in held:  # with many segments, this one's weights are seldom in the cache
        prefetch(loaded, item)
        prefetch(followed, item)
    first = np.searchsorted(times, through, side="right")
    for item in bought[first:]:
        prefetch(loaded, item)
        prefetch(followed, item)
    for item in bought[max(first, len(times) - _ANCHORS) :]:
        for pair in _pairs_of(item, starts):
            prefetch(followed, others[pair])
    count, new = len(held), len(times) - first
    room = count + new + min(new, _ANCHORS) * _MOST_ALSO_BOUGHT
    positions, weights = np.empty(room, np.int32), np.empty(room)
    before = after = total
    for place, item in enumerate(held):
        positions[place], weights[place] = item, own[place]
        if 0 <= item < len(followed):
            lift = followed[item] / loaded[item] if loaded[item] > 0 else 1.0
            shared = min(own[place], loaded[item])
            habit = (own[place] - shared) * left * _damped(lift, power)
            if lift != 1 or left != 1:
                weights[place] = min(shared * lift + habit, MAX_NUMBER)
            before, after = before + own[place] - shared, after + habit
    if new:
        slots = hash_table(held, room, len(followed))
        # A lone purchase always shows on its buyer's shelf, even where repeats are rare.
        each = total * max(repeat, leading / np.sqrt(new))
        for entry in range(first, len(times)):
            item = bought[entry]
            if item < 0 or item >= len(followed):
                continue
            fading = np.exp2(min(times[entry] - now, 0.0) / half_life)
            fallen = followed[item] / loaded[item] if followed[item] < loaded[item] else 1.0
            habit = each * fading * _damped(fallen, power)
            count = _add(item, habit, followed, slots, positions, weights, count)
            after += habit
            for pair in _pairs_of(item if entry >= len(times) - _ANCHORS else -1, starts):
                other = others[pair]
                if other < len(followed):
                    liking = followed[other] * parts[pair] * fading
                    liking /= len(held) + new + TELLING_PURCHASES
                    count = _add(other, liking, followed, slots, positions, weights, count)
                    after += liking
    return positions[:count], weights[:count], after / before if before > 0 else 1.0


@step
@calling(overrides)
def _add(
    item: int, amount: float, followed: Floats, slots: Positions, positions: Positions,
    weights: Floats, count: int,
) -> int:  # fmt: skip
    """Returns how many positions there now are."""
    slot = place_in(slots, positions, item)
    if slots[slot] == EMPTY:
        slots[slot], positions[count], weights[count] = count, item, followed[item]
        count += 1
    weights[slots[slot]] = min(weights[slots[slot]] + amount, MAX_NUMBER)
    return count


@step
def _pairs_of(item: int, starts: Positions) -> range:
    first = end = 0
    if 0 <= item < len(starts) - 1:
        first, end = starts[item], starts[item + 1]
    return range(first, min(end, first + _MOST_ALSO_BOUGHT))


@step
def _damped(lift: float, power: float) -> float:
    lift = min(lift, MOST_LIFT)
    return float(np.sqrt(lift) if power == 0.5 else lift**power)
