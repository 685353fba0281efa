"""The kernels that find the best set of an indexed collection.

They work on a customer's *table*, whose row i is (pᵢvᵢ, vᵢ), with -inf for the first where the
item is not on offer. A set beats the threshold K only if its gains pᵢvᵢ − Kvᵢ add up to more than
v₀K, and K rises to the revenue of each better set as it is found.
"""

from math import inf, isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assort_stream.limits import MAX_NUMBER
from assort_stream.solver.compiled import kernel, prefetch, step
from assort_stream.solver.oracles.groups import MASK_BITS, Groups
from assort_stream.solver.probe import ROUNDING, Floats, Positions

Flags = NDArray[np.bool_]
# The fields of Groups, which sets are alive, and the items' positions. numba takes a plain tuple
# a microsecond sooner than a named one.
Index = tuple[tuple[Any, ...], Flags, Positions]
# For each position, 1 + its item's number in the collection or else 0; then a customer's overrides.
Overrides = tuple[Positions, Positions, Floats]
Found = tuple[float, int, list[int]]  # revenue, row and items; the row is -1 where there is none

_SHARE = 0.8  # of v₀K, that the sieve starts by granting a head without looking at its items
_SURVIVOR_COST = 40  # rescoring a head, in list entries
_UNITS = 128  # the sieve counts the rest of v₀K in this many steps
_REACHED = np.uint64(
    0xFF80_FF80_FF80_FF80
)  # of four 16-bit counters, the bits worth _UNITS or more
_AHEAD = 32  # how many turns early a loop asks for what it will read
_LEAF = 4  # so few members are added up, not split further
STACK = 2 * MASK_BITS + 2


@kernel
def tabulate(
    positions: Positions, prices: Floats, weights: Floats, own: Overrides
) -> tuple[Floats, bool]:
    """The table, and whether its weights are valid: checking them here spares a second gather."""
    table, valid = np.empty((len(positions), 2)), True
    for item in range(len(positions)):
        prefetch(weights, positions[min(item + _AHEAD, len(positions) - 1)])
        weight = weights[np.uint32(positions[item])]
        table[item, 0] = -inf if isnan(prices[item]) else prices[item] * weight
        table[item, 1] = weight
        valid &= (weight >= 0) & (weight <= MAX_NUMBER)
    numbers, overridden, overrides = own
    for place, position in enumerate(overridden):
        if 0 <= position < len(numbers) and numbers[position]:
            item, weight = numbers[position] - 1, overrides[place]
            table[item, 0] = -inf if isnan(prices[item]) else prices[item] * weight
            table[item, 1] = weight
    return table, valid


@step
def _just_above(revenue: float) -> float:
    return revenue + abs(revenue) * ROUNDING


@step
def _revenue(head: NDArray[np.uint32], mask: int, table: Floats, no_purchase: float) -> float:
    value, weight = 0.0, no_purchase
    for bit in range(len(head)):
        if len(head) > MASK_BITS or mask >> bit & 1:
            value += table[head[bit], 0]
            weight += table[head[bit], 1]
    return value / weight


@step
def _greatest_gain(
    groups: Groups,
    alive: Flags,
    group: int,
    table: Floats,
    threshold: float,
    target: float,
    scratch: Floats,
) -> int:
    """The member with the greatest gain above `target`, or -1, by branch and bound.

    Sorted masks are a binary trie: a range that agrees on the high bits splits on the next one.
    No member of a range gains more than the bits agreed on plus every positive gain below them.
    """
    masks = groups.masks
    head = groups.head_items[groups.head_start[group] : groups.head_start[group + 1]]
    gains, hope, agreed = scratch[0], scratch[1], scratch[2]
    lows, highs, open_bits = scratch[3], scratch[4], scratch[5]
    hope[0] = 0.0
    for bit in range(len(head)):
        gains[bit] = table[head[bit], 0] - threshold * table[head[bit], 1]
        hope[bit + 1] = hope[bit] + max(gains[bit], 0.0)
    lows[0], highs[0] = groups.member_start[group], groups.member_start[group + 1]
    open_bits[0], agreed[0] = len(head), 0.0
    best, depth = -1, 1
    while depth:
        depth -= 1
        low, high, bits, gain = (
            int(lows[depth]),
            int(highs[depth]),
            int(open_bits[depth]),
            agreed[depth],
        )
        if gain + hope[bits] <= target:
            continue
        if high - low <= _LEAF or bits == 0:
            for member in range(low, high):
                total = gain
                for bit in range(bits):
                    total += gains[bit] if masks[member] >> bit & 1 else 0.0
                if total > target and alive[groups.rows[member]]:
                    best, target = member, total
            continue
        bit, split, end = bits - 1, low, high
        while split < end:
            middle = (split + end) >> 1
            if masks[middle] >> bit & 1:
                end = middle
            else:
                split = middle + 1
        # The branch that the item's gain favours goes on top, to be searched first.
        without, including = (depth, depth + 1) if gains[bit] > 0 else (depth + 1, depth)
        lows[without], highs[without], open_bits[without] = low, split, bit
        lows[including], highs[including], open_bits[including] = split, high, bit
        agreed[without], agreed[including] = gain, gain + gains[bit]
        depth += 2
    return best


@step
def best_member(
    groups: Groups,
    alive: Flags,
    group: int,
    table: Floats,
    no_purchase: float,
    threshold: float,
    scratch: Floats,
) -> tuple[float, int]:
    """Newton's method within one group: the best member that beats the threshold, or -1."""
    head = groups.head_items[groups.head_start[group] : groups.head_start[group + 1]]
    best, best_revenue = -1, -inf
    whole = groups.member_start[group + 1] - 1  # the head itself, which is often the best
    revenue = _revenue(head, groups.masks[whole], table, no_purchase)
    if revenue > threshold and alive[groups.rows[whole]]:
        best, best_revenue, threshold = whole, revenue, _just_above(revenue)
    while whole > groups.member_start[group]:
        member = _greatest_gain(
            groups, alive, group, table, threshold, no_purchase * threshold, scratch
        )
        if member < 0:
            break
        revenue = _revenue(head, groups.masks[member], table, no_purchase)
        if revenue <= threshold:
            break
        best, best_revenue, threshold = member, revenue, _just_above(revenue)
    return best_revenue, best


@step
def may_beat(
    groups: Groups,
    group: int,
    entry: int,
    size: int,
    table: Floats,
    threshold: float,
    target: float,
) -> bool:
    """No subset of a head gains more than the sum of the head's positive gains."""
    hope = total = 0.0
    for place in range(entry, entry + size):
        item = groups.head_items[np.uint64(place)]
        gain = table[item, 0] - threshold * table[item, 1]
        hope += max(gain, 0.0)
        total += gain
    has_subsets = (
        groups.member_start[np.uint64(group + 1)] - groups.member_start[np.uint64(group)] > 1
    )
    return (hope if has_subsets else total) > target


@step
def _keep_heavy(
    heavy: NDArray[np.uint32], count: int, table: Floats, threshold: float, allowance: float
) -> int:
    """Drop the items that gain no more than the allowance, and count the rest."""
    kept = 0
    for place in range(count):
        item = heavy[place]
        heavy[np.uint64(kept)] = item
        kept += table[item, 0] - threshold * table[item, 1] > allowance
    return kept


@step
def _sieve(
    starts: NDArray[np.uint32],
    lists: NDArray[np.uint16],
    heavy: NDArray[np.uint32],
    table: Floats,
    threshold: float,
    allowance: float,
    shortfall: float,
    counters: NDArray[np.uint16],
    survivors: NDArray[np.uint16],
) -> int:
    """List the heads of a block whose heavy items might make up the shortfall.

    With an allowance c ≥ 0 for each of its m items, no subset of a head gains more than
    mc + Σ max(0, gainᵢ − c). So that sum must exceed v₀K − mc, the shortfall. Its terms are
    counted in whole units and rounded up, so a head that could win always survives.
    """
    counters[:] = 0
    for place in range(len(heavy)):
        item, ahead = heavy[place], heavy[min(place + _AHEAD, len(heavy) - 1)]
        prefetch(lists, starts[ahead])
        prefetch(lists, starts[ahead + 1])
        excess = table[item, 0] - threshold * table[item, 1] - allowance
        units = np.int64(min(excess / shortfall, 1.0) * _UNITS + 1)
        for entry in range(starts[item], starts[item + 1]):
            counters[lists[entry]] += units
    # Hardly any counter has reached _UNITS, so look at sixteen at once.
    words, found = counters.view(np.uint64), 0
    for first in range(0, len(words), 4):
        seen = np.uint64(0)
        for word in range(4):
            seen |= words[np.uint64(first + word)]
        if seen & _REACHED:
            for head in range(4 * first, 4 * first + 16):
                survivors[np.uint64(found)] = head
                found += counters[np.uint64(head)] >= _UNITS
    return found


@kernel
def _found(groups: Groups, positions: Positions, group: int, member: int, revenue: float) -> Found:
    items = [0][:0]
    if member < 0:
        return -inf, -1, items
    head = groups.head_items[groups.head_start[group] : groups.head_start[group + 1]]
    for bit in range(len(head)):
        if len(head) > MASK_BITS or groups.masks[member] >> bit & 1:
            items.append(positions[head[bit]])
    return revenue, groups.rows[member], items


@kernel
def best_set(
    index: Index,
    prices: Floats,
    own: Overrides,
    weights: Floats,
    no_purchase: float,
    threshold: float,
) -> Found:
    """The set with the highest revenue, if that is above the threshold; none for bad weights.

    Each block is sieved if its heavy items' lists are shorter than the block, and scanned if not.
    """
    groups, alive, positions = Groups(*index[0]), index[1], index[2]
    (table, valid), scratch = tabulate(positions, prices, weights, own), np.empty((6, STACK))
    widest = min(len(groups.head_start), 1 << 16) + 16 if len(groups.lists) else 0
    counters, survivors = np.empty(widest, np.uint16), np.empty(widest, np.uint16)
    heavy, heavy_count = np.empty(len(table), np.uint32), 0
    share, allowance = _SHARE, inf
    best, best_group, best_revenue = -1, -1, -inf
    for block in range(len(groups.blocks) if valid else 0):
        first, size = groups.blocks[block, 0], groups.blocks[block, 2]
        count, listed = groups.blocks[block, 1] - first, groups.blocks[block, 3]
        target, sieved = no_purchase * threshold, False
        if listed >= 0 and target > 1e-290:
            if share * target / size < allowance:  # while it rises, no dropped item returns
                heavy_count = len(heavy)
                for item in range(heavy_count):
                    heavy[item] = item
            allowance = share * target / size
            heavy_count = _keep_heavy(heavy, heavy_count, table, threshold, allowance)
            starts, work = groups.list_start[listed], 4 * heavy_count
            for item in heavy[:heavy_count]:
                work += starts[item + 1] - starts[item]
            if work < count * size:
                sieved, count = True, _sieve(
                    starts, groups.lists, heavy[:heavy_count], table, threshold,
                    allowance, (1 - share) * target, counters[: (count + 15) & -16], survivors,
                )  # fmt: skip
                # A smaller share reads more lists and rescores fewer heads. Keep them in balance.
                if count * _SURVIVOR_COST > work + len(heavy):
                    share *= 0.6
                elif count * _SURVIVOR_COST * 20 < work:
                    share = min(share + 0.05, 0.92)
        entry = groups.head_start[first]
        for place in range(count):
            head = place
            if sieved:
                head = survivors[place]
                prefetch(groups.head_items, entry + survivors[min(place + 16, count - 1)] * size)
            group = first + head
            if may_beat(groups, group, entry + head * size, size, table, threshold, target):
                revenue, member = best_member(
                    groups, alive, group, table, no_purchase, threshold, scratch
                )
                if member >= 0:
                    best, best_group, best_revenue = member, group, revenue
                    threshold = _just_above(revenue)
                    target = no_purchase * threshold
    return _found(groups, positions, best_group, best, best_revenue)


@kernel
def best_among(
    index: Index, candidates: NDArray[np.int64], table: Floats, no_purchase: float, threshold: float
) -> Found:
    """Like `best_set`, but within the candidate groups alone."""
    groups, alive, positions = Groups(*index[0]), index[1], index[2]
    scratch = np.empty((6, STACK))
    best, best_group, best_revenue = -1, -1, -inf
    for place, group in enumerate(candidates):
        # Candidates lie anywhere, so first ask for a head's start, and later for its items.
        far, near = (min(place + _AHEAD, len(candidates) - 1), min(place + 16, len(candidates) - 1))
        prefetch(groups.head_start, candidates[far])
        prefetch(groups.member_start, candidates[far])
        prefetch(groups.head_items, groups.head_start[candidates[near]])
        entry = groups.head_start[group]
        size = groups.head_start[group + 1] - entry
        if may_beat(groups, group, entry, size, table, threshold, no_purchase * threshold):
            revenue, member = best_member(
                groups, alive, group, table, no_purchase, threshold, scratch
            )
            if member >= 0:
                best, best_group, best_revenue = member, group, revenue
                threshold = _just_above(revenue)
    return _found(groups, positions, best_group, best, best_revenue)
