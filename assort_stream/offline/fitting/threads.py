"""Threads that leave a fit the same on every machine."""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")

_AT_ONCE = 2  # each more would hold another part in memory


def one_thread() -> AbstractContextManager[object]:
    """For the libraries' own threads, which add numbers up in an order that depends on the cores.

    It holds for the libraries that are loaded by now, so import scikit-learn first.
    """
    limits: AbstractContextManager[object] = _libraries("sklearn" in sys.modules).limit(limits=1)
    return limits


def side_by_side(work: Callable[[_Part], _Result], parts: Iterable[_Part]) -> list[_Result]:
    """Like `map`, for parts that do not depend on each other. The work must import nothing."""
    with one_thread(), ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(work, parts))


@cache
def _libraries(with_scikit_learn: bool) -> ThreadpoolController:
    """Looking for them takes the loader's lock, which two threads must not contend for."""
    return ThreadpoolController()
