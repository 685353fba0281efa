"""Candidate assortments: the sets of items that baskets have in common."""

import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import isqrt
from tempfile import TemporaryFile

import numpy as np
import polars as pl
import psutil
from numpy.typing import NDArray

from assort_stream.errors import BadInput, Unavailable
from assort_stream.offline.mining import miner
from assort_stream.offline.options import Options
from assort_stream.offline.sales import numbered

MOST_SETS = 2_000_000
USEFUL = range(10_000, 100_001)  # enough to choose from, and quick to load and index
_USUAL_MIN_SIZE = 3
_BASKETS_PER_SUPPORT = 20_000  # only the first guess


@dataclass(frozen=True)
class MinedSets:
    """Set s has sizes[s] of `items`, in rising order, and is in supports[s] baskets."""

    sizes: NDArray[np.int32]
    supports: NDArray[np.int32]
    items: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.sizes)

    def lists(self) -> list[list[int]]:
        items = self.items.tolist()
        return [items[a:b] for a, b in pairwise(accumulate(self.sizes.tolist(), initial=0))]


@dataclass(frozen=True)
class Candidates:
    sets: MinedSets
    min_support: int
    min_size: int
    why_none: str | None = None

    @classmethod
    def none(cls, why: str) -> "Candidates":
        return cls(_NO_SETS, 0, 0, why)


class _NothingMined(BadInput):
    """The baskets hold no set within the limits."""


_NO_SETS = MinedSets(*np.zeros((3, 0), np.int32))


def mine_baskets(baskets: Sequence[Sequence[str]], options: Options) -> list[list[str]]:
    """The sets that `prepare` would mine from these baskets, sorted."""
    lines = pl.DataFrame({"id": baskets}, {"id": pl.List(pl.String)}).with_row_index("basket")
    lines = lines.explode("id").unique(maintain_order=True)
    ids, item = numbered(lines["id"])
    names = ids.to_list()
    sets = mine(lines.with_columns(item=item), options).sets.lists()
    return [[names[item] for item in items] for items in sorted(sets)]


def mine_if_possible(purchases: pl.DataFrame, options: Options) -> Candidates:
    """A shelf needs no sets, so finding none is an error only where flags asked for some."""
    try:
        return mine(purchases, options)
    except _NothingMined as error:
        asked = options.min_support, options.min_size, options.max_size, options.itemsets
        if asked != (None, None, Options.max_size, Options.itemsets):
            raise
        return Candidates.none(str(error))


def mine(purchases: pl.DataFrame, options: Options) -> Candidates:
    """Mine the distinct (basket, item) pairs, which are sorted by basket."""
    sizes = purchases["basket"].rle().struct.field("len")
    min_size = options.min_size or min(
        _USUAL_MIN_SIZE, options.max_size, int(sizes.quantile(0.9, "higher") or 1)
    )
    support = options.min_support
    sets: MinedSets | None
    if support is None:
        support, sets = _choose_support(purchases, options, min_size, len(sizes))
    else:
        sets = _attempt(purchases, options, support, min_size, MOST_SETS)
    if sets is None:
        fewer = "" if options.itemsets == "maximal" else ", --itemsets maximal"
        fewer = ", --itemsets closed" if options.itemsets == "all" else fewer
        raise BadInput(
            f"--min-support {support} gives over {MOST_SETS:,} sets, or takes too long:"
            f" try --min-support {2 * support}{fewer} or a lower --max-size, "
            "or leave --min-support out to have one chosen"
        )
    if not sets:
        raise _NothingMined(
            f"no {options.itemsets.replace('all', 'frequent')} set of {min_size} to "
            f"{options.max_size} items is in {support} or more of the {len(sizes):,} baskets: "
            "lower --min-support or --min-size, or raise --max-size"
        )
    return Candidates(sets, support, min_size)


def _choose_support(
    purchases: pl.DataFrame, options: Options, min_size: int, baskets: int
) -> tuple[int, MinedSets]:
    """Close in on a support that gives a useful number of sets. 1 is the last resort."""
    too_low, high_enough = 0, max(baskets, 2) + 1
    support, best = max(2, baskets // _BASKETS_PER_SUPPORT), _NO_SETS
    while too_low < support < high_enough:
        sets = _attempt(purchases, options, support, min_size, USEFUL[-1])
        if sets is None:
            too_low = support
        else:
            high_enough, best = support, sets
            if len(sets) in USEFUL or (support == 2 and len(sets)):
                break
        middle = max(isqrt(too_low * high_enough), too_low + 1)
        support = min(middle, 8 * too_low) if too_low else max(support // 2, min(support - 1, 2))
    if too_low and not best:
        raise _NothingMined(
            f"a support of {too_low} gives over {USEFUL[-1]:,} sets and a higher one gives none: "
            "try --itemsets closed, another --max-size or a lower --min-size"
        )
    return (high_enough if len(best) else 1), best


def _attempt(
    purchases: pl.DataFrame, options: Options, support: int, min_size: int, most: int
) -> MinedSets | None:
    """The frequent sets, or None if there are over `most` or they take too long to find."""
    basket, item = purchases["basket"].to_numpy(), purchases["item"].to_numpy()
    # Rare items are in no frequent set, and a basket too small for one supports none.
    kept = np.bincount(item)[item] >= support
    sizes = np.bincount(basket, kept).astype(np.int32)
    kept &= sizes[basket] >= min_size
    sizes, item = sizes[sizes >= min_size], item[kept]
    if len(sizes) < support:
        return _NO_SETS
    seconds = 20 + len(item) // 100_000
    memory = 60_000_000 + 120 * len(item) + most * (120 + 8 * min(options.max_size, 24))
    arguments = [support, min_size, options.max_size, most, seconds, memory]
    baskets = np.concatenate([[len(sizes)], sizes, item], dtype=np.int32).tobytes()
    output = _run_miner([options.itemsets[0], *map(str, arguments)], baskets, memory)
    if output is None:
        return None
    numbers = np.frombuffer(output, np.int32)
    sizes, supports, items = np.split(numbers[1:], [numbers[0], 2 * numbers[0]])
    owners = np.repeat(np.arange(len(sizes)) << 32, sizes)
    return MinedSets(sizes, supports, (np.sort(owners + items) - owners).astype(np.int32))


def _run_miner(arguments: list[str], baskets: bytes, memory: int) -> bytes | None:
    """The miner's output, or None if it went over a limit."""
    with TemporaryFile() as source, TemporaryFile() as sink, TemporaryFile() as errors:
        source.write(baskets)
        source.seek(0)
        command = [sys.executable, "-P", miner.__file__, *arguments]
        with subprocess.Popen(command, stdin=source, stdout=sink, stderr=errors) as process:
            try:
                while process.poll() is None and _resident(process.pid) <= memory:
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(0.02)
            finally:
                process.kill()
                process.wait()
        if process.returncode in (miner.TOO_MANY, -signal.SIGKILL, -signal.SIGXCPU):
            return None
        if process.returncode:
            errors.seek(0)
            cause = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise Unavailable(f"FP-growth failed with status {process.returncode}: {cause}")
        sink.seek(0)
        return sink.read()


def _resident(pid: int) -> int:
    try:
        return int(psutil.Process(pid).memory_info().rss)
    except psutil.NoSuchProcess:
        return 0
