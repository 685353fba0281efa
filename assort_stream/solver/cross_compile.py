"""`python -m assort_stream.solver.cross_compile MODULE` fills NUMBA_CACHE_DIR for each CPU level.

MODULE is a program that runs each kernel once. It is run at the lowest level, which every CPU has.
The higher levels are then compiled for the argument types seen, and are not run, so a CPU with no
AVX-512 can build the kernels for one with it.
"""

import os
import runpy
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from typing import Any

from numba.core.dispatcher import Dispatcher

from assort_stream.solver.precompiled import LEVELS, variables_for

Call = tuple[str, str, Any]  # a kernel's module and name, and the types of its arguments


def cross_compile(program: str) -> None:
    calls = _at_level(LEVELS[0], _calls_made_by, program)
    for level in LEVELS[1:]:
        _at_level(level, _compile, calls)


def _at_level(level: str, work: Callable[[Any], Any], argument: Any) -> Any:
    """In a process of its own, since numba settles on one CPU for the life of a process."""
    os.environ.update(variables_for(level))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, argument).result()


def _calls_made_by(program: str) -> list[Call]:
    runpy.run_module(program, run_name="__main__")
    package = program.partition(".")[0]
    return [
        (home, name, types)
        for home, module in list(sys.modules.items())
        if home.partition(".")[0] == package
        for name, kernel in vars(module).items()
        if isinstance(kernel, Dispatcher)
        for types in kernel.signatures
    ]


def _compile(calls: list[Call]) -> None:
    for home, name, types in calls:
        getattr(import_module(home), name).compile(types)


if __name__ == "__main__":
    cross_compile(sys.argv[1])
