"""Kernels that were compiled when the environment was built, as the image's are.

The build cannot know which CPU will run them, so it compiles them for several levels of CPU, all
into one numba cache. At the start, a process takes the highest level that its CPU has.
"""

import os
import platform
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numba
from llvmlite import binding

_AVX2 = "cx16 sahf popcnt sse3 ssse3 sse4.1 sse4.2 avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave"
_AVX512 = f"{_AVX2} avx512f avx512bw avx512cd avx512dq avx512vl"
# LLVM's name for each level, lowest first, and the features that code compiled for it may use.
_FEATURES = {"generic": "", "x86-64-v3": _AVX2, "x86-64-v4": _AVX512}

LEVELS = list(_FEATURES) if platform.machine() == "x86_64" else ["generic"]


def highest_level(features: Mapping[str, bool]) -> str:
    return [name for name in LEVELS if all(map(features.get, _FEATURES[name].split()))][-1]


def host_level() -> str:
    try:
        return highest_level(binding.get_host_cpu_features())
    except RuntimeError:  # LLVM cannot tell
        return LEVELS[0]


def variables_for(level: str) -> dict[str, str]:
    """Given only a name, numba would add this CPU's features, and look for other kernels."""
    return {"NUMBA_CPU_NAME": level, "NUMBA_CPU_FEATURES": ""}


def use_precompiled_kernels() -> None:
    """Call it before any kernel is defined. A level named in NUMBA_CPU_NAME overrides the CPU's."""
    folder, cache = Path(sys.prefix, "kernels"), os.environ.get("NUMBA_CACHE_DIR")
    if not (cache and folder.is_dir()):
        return
    level = os.environ.get("NUMBA_CPU_NAME") or host_level()
    if level in LEVELS:
        os.environ.update(variables_for(level))
        numba.config.reload_config()
    _copy_kernels(folder, Path(cache))


def _copy_kernels(folder: Path, cache: Path) -> None:
    """numba reads only from a cache that it can also write, and an image's files are read-only."""
    # An index (.nbi) goes after the code (.nbc) that it names: another process may be reading.
    for source in sorted(folder.rglob("*.nb?"), key=lambda path: path.suffix):
        target = cache / source.relative_to(folder)
        with suppress(OSError):  # then it is compiled, as it would be anywhere else
            if not (target.exists() and target.read_bytes() == source.read_bytes()):
                target.parent.mkdir(parents=True, exist_ok=True)
                draft = target.with_name(f"{target.name}.{os.urandom(4).hex()}")
                Path(shutil.copyfile(source, draft)).replace(target)
