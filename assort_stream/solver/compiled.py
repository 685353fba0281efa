"""How kernels are compiled.

numba's cache notices a change only in the kernel's own file, so a kernel that calls into another
file must say so with `calling`. None uses fastmath: NaN and -inf mark items that are not on offer.
"""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from assort_stream.solver.precompiled import use_precompiled_kernels

_Function = TypeVar("_Function", bound=Callable[..., Any])

use_precompiled_kernels()


def _compile(function: _Function, **options: Any) -> _Function:
    try:
        compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # no writable folder for the cache: compile at every start instead
        compiled = numba.njit(error_model="numpy", **options)(function)
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """A short kernel. It keeps the GIL, which would take longer to win back than it runs."""
    return _compile(function)


def step(function: _Function) -> _Function:
    """A part of a kernel that neither makes nor returns an array, so counts no references."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def long_kernel(function: _Function) -> _Function:
    """A kernel that builds an index, and lets the serving thread run meanwhile."""
    return _compile(function, nogil=True)


def calling(*modules: ModuleType) -> Callable[[_Function], _Function]:
    """Put a digest of these modules in a kernel's name, under which numba caches it."""
    sources = b"".join(Path(str(module.__file__)).read_bytes() for module in modules)
    digest = sha256(sources).hexdigest()[:8]

    def rename(function: _Function) -> _Function:
        function.__qualname__ += f"_{digest}"
        return function

    return rename


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] into the cache. Harmless for an index past the end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])

    return numba.void(array, numba.int64), generate


prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch)
