"""The process that runs FP-growth. pyfim cannot be interrupted, so it runs where it can be killed.

Sets come in on standard input and go out on standard output, both as int32: their number, their
sizes, their supports (on the way out), then their items. It imports next to nothing, because it
starts once for each support tried.
"""

import gc
import resource
import sys
from array import array
from contextlib import suppress
from itertools import accumulate, pairwise

import fim

TOO_MANY = 3  # the exit status


def _baskets(numbers: list[int]) -> list[list[int]]:
    """A list and no generator: pyfim keeps no reference to an item, and crashes if one is freed."""
    first = 1 + numbers[0]
    edges = pairwise(accumulate(numbers[1:first], initial=first))
    # Without an empty basket, pyfim drops the sets that are in every basket.
    return [*(numbers[start:end] for start, end in edges), []]


def main(target: str, *limits: str) -> None:
    support, min_size, max_size, most, seconds, memory = map(int, limits)
    gc.disable()  # it would walk the growing result again and again, and free nothing
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # The parent watches memory, which is portable. This limit is for when it has been killed.
    for limit, value in [(resource.RLIMIT_CPU, seconds), (resource.RLIMIT_AS, 2 * memory + 2**30)]:
        with suppress(ValueError, OSError):
            resource.setrlimit(limit, (value, value))
    baskets = _baskets(memoryview(sys.stdin.buffer.read()).cast("i").tolist())
    found = fim.fpgrowth(baskets, target, supp=-support, zmin=min_size, zmax=max_size, report="a")
    if len(found) > most:
        sys.exit(TOO_MANY)
    numbers = array("i", [len(found), *(len(items) for items, _ in found)])
    numbers.fromlist([baskets for _, baskets in found])
    numbers.fromlist([item for items, _ in found for item in items])
    sys.stdout.buffer.write(numbers)


if __name__ == "__main__":
    main(*sys.argv[1:])
