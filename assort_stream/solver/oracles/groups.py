"""The layout of an indexed collection, and how it is built. It holds no prices.

Mined collections are mostly subsets of a few sets. Each set is filed under one *head*, a set that
contains it, as a bit mask over that head's items. Heads of one size form a *block*, and a block
that is large beside the number of items also lists, for each item, the heads that hold it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver.compiled import long_kernel, step
from assort_stream.solver.probe import Positions

MASK_BITS = 63  # a wider head has no members but itself
_BLOCK_HEADS = 65_536  # so that a list entry is 16 bits and a block's counters stay in cache
_OPENING_HEADS = 2_048  # the first block is small: it is scanned whole to get a first threshold
_WIDEST_LISTED = 250  # more items could overflow a head's 16-bit counter
_HEADS_TRIED = 1_024  # a set that finds no head among this many becomes one, which is always safe

Offsets = NDArray[np.int64]


class Groups(NamedTuple):
    """Group g has the items head_items[head_start[g]:head_start[g + 1]], largest heads first."""

    head_start: Offsets
    head_items: NDArray[np.uint32]  # numbered within this collection
    member_start: NDArray[np.int32]
    masks: NDArray[np.int64]  # rising within a group
    rows: NDArray[np.int32]  # for each mask, the number of its set in the input
    blocks: Offsets  # rows of (first group, end group, head size, row of list_start or -1)
    list_start: NDArray[np.uint32]  # [block, item]
    lists: NDArray[np.uint16]  # groups, counted from their block's first


def group_sets(start: Offsets, items: Positions) -> tuple[Groups, Positions]:
    """Index the sets items[start[r]:start[r + 1]], none empty and none with an item twice.

    Also returns the positions that the sets use, in the order that `Groups` numbers them.
    """
    used = np.flatnonzero(np.bincount(items)).astype(np.int32)
    numbers = np.zeros(used[-1] + 1 if len(used) else 0, np.uint32)
    numbers[used] = np.arange(len(used))
    local = numbers[items]
    sizes = np.diff(start)
    heads, group_of, masks = _find_heads(start, local, np.argsort(-sizes, kind="stable"), len(used))
    rows = np.lexsort((masks, group_of)).astype(np.int32)
    head_start = offsets(sizes[heads])
    head_items = _gather(start, local, heads, head_start)
    blocks = _cut_blocks(sizes[heads], len(used))
    list_start, lists = _invert(head_start, head_items, blocks, len(used))
    member_start = offsets(np.bincount(group_of)).astype(np.int32)
    return Groups(
        head_start, head_items, member_start, masks[rows], rows, blocks, list_start, lists
    ), used


def items_of(
    groups: Groups, positions: Positions, members: NDArray[np.intp]
) -> tuple[Offsets, Positions]:
    """The inverse of `group_sets`, for these members. Each one's positions rise."""
    homes = np.searchsorted(groups.member_start[1:], members, "right")
    firsts, ends = groups.head_start[homes], groups.head_start[homes + 1]
    return unmask(groups.head_items, positions, firsts, ends, groups.masks[members])


def offsets(sizes: NDArray[np.int64]) -> Offsets:
    start = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=start[1:])
    return start


def _cut_blocks(head_sizes: Offsets, item_count: int) -> Offsets:
    edges = {0, min(_OPENING_HEADS, len(head_sizes)), len(head_sizes)}
    edges.update((np.flatnonzero(np.diff(head_sizes)) + 1).tolist())
    blocks, listed = [], 0
    for run_start, run_end in pairwise(sorted(edges)):
        size = int(head_sizes[run_start])
        pieces = -(-(run_end - run_start) // _BLOCK_HEADS)
        for first, end in pairwise(np.linspace(run_start, run_end, pieces + 1).round()):
            has_lists = size <= _WIDEST_LISTED and (end - first) * size >= max(item_count / 4, 512)
            blocks.append((first, end, size, listed if has_lists else -1))
            listed += has_lists
    return np.array(blocks, np.int64).reshape(-1, 4)


@step
def _mask_within(head: NDArray[np.uint32], marks: Positions, row: int, size: int) -> int:
    """The bits of the head's items that are marked with `row`; 0 unless all `size` are there."""
    mask = found = 0
    for bit in range(len(head)):
        if marks[head[bit]] == row:
            mask |= 1 << bit
            found += 1
    return mask if found == size else 0


@long_kernel
def _find_heads(
    start: Offsets, items: NDArray[np.uint32], largest_first: Offsets, item_count: int
) -> tuple[Positions, Positions, Offsets]:
    """File each set under a head. Only the heads that hold its rarest item are tried."""
    held_start = np.zeros(item_count + 1, np.int64)
    for item in items:
        held_start[item + 1] += 1
    held_start = np.cumsum(held_start)
    held = np.zeros(item_count, np.int64)
    holders = np.empty(len(items), np.int32)
    signatures = np.empty(len(items), np.int64)  # 64-bit Bloom filters: most heads fail on these
    marks = np.full(item_count, -1, np.int32)
    heads = np.empty(len(largest_first), np.int32)
    group_of = np.empty(len(largest_first), np.int32)
    masks = np.zeros(len(largest_first), np.int64)
    groups = 0
    for row in largest_first:
        own = items[start[row] : start[row + 1]]
        signature, rarest = 0, own[0]
        for item in own:
            marks[item] = row
            signature |= 1 << ((item * 40503 >> 8) & 63)
            if held[item] < held[rarest]:
                rarest = item
        for slot in range(held_start[rarest], held_start[rarest] + min(held[rarest], _HEADS_TRIED)):
            if signature & ~signatures[slot] == 0:
                head = heads[holders[slot]]
                masks[row] = _mask_within(
                    items[start[head] : start[head + 1]], marks, row, len(own)
                )
                if masks[row]:
                    group_of[row] = holders[slot]
                    break
        if masks[row]:
            continue
        heads[groups], group_of[row] = row, groups
        if len(own) <= MASK_BITS:
            masks[row] = _mask_within(own, marks, row, len(own))
            for item in own:
                slot = held_start[item] + held[item]
                holders[slot], signatures[slot] = groups, signature
                held[item] += 1
        groups += 1
    return heads[:groups], group_of, masks


@long_kernel
def _gather(
    start: Offsets, items: NDArray[np.uint32], heads: Positions, head_start: Offsets
) -> NDArray[np.uint32]:
    head_items = np.empty(head_start[-1], np.uint32)
    for group, row in enumerate(heads):
        for place in range(start[row + 1] - start[row]):
            head_items[head_start[group] + place] = items[start[row] + place]
    return head_items


@long_kernel
def _invert(
    head_start: Offsets, head_items: NDArray[np.uint32], blocks: Offsets, item_count: int
) -> tuple[NDArray[np.uint32], NDArray[np.uint16]]:
    listed = 0
    for block in blocks:
        listed += block[3] >= 0
    list_start = np.zeros((listed, item_count + 1), np.uint32)
    lists = np.zeros(len(head_items) if listed else 0, np.uint16)
    for block in blocks:
        first, end, table = block[0], block[1], block[3]
        if table < 0:
            continue
        ends = list_start[table]
        ends[0] = head_start[first]
        for entry in range(head_start[first], head_start[end]):
            ends[head_items[entry]] += 1
        for item in range(item_count):
            ends[item + 1] += ends[item]
        # Filling each list from its end leaves `ends` holding the starts.
        for group in range(end - 1, first - 1, -1):
            for entry in range(head_start[group], head_start[group + 1]):
                ends[head_items[entry]] -= 1
                lists[ends[head_items[entry]]] = group - first
    return list_start, lists


@long_kernel
def unmask(
    head_items: NDArray[np.uint32], positions: Positions, firsts: Offsets, ends: Offsets,
    masks: Offsets,
) -> tuple[Offsets, Positions]:  # fmt: skip
    """The rising positions of the items that each mask picks from head_items[first:end]."""
    room = 0
    for row in range(len(masks)):
        room += ends[row] - firsts[row]
    start, items = np.zeros(len(masks) + 1, np.int64), np.empty(room, np.int32)
    for row, mask in enumerate(masks):
        head, end = head_items[firsts[row] : ends[row]], start[row]
        for bit in range(len(head)):
            if len(head) > MASK_BITS or mask >> bit & 1:
                place, end = end, end + 1
                while place > start[row] and items[place - 1] > positions[head[bit]]:
                    items[place], place = items[place - 1], place - 1
                items[place] = positions[head[bit]]
        start[row + 1] = end
    return start, items[: start[-1]]
