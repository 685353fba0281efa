"""Kernels built for several levels of CPU, on a program with one small kernel."""

import os
import platform
import subprocess
import sys

import pytest
from llvmlite import binding

from assort_stream.solver.precompiled import LEVELS, highest_level, host_level

KERNELS = """
from assort_stream.solver.compiled import kernel

@kernel
def doubled(values):
    return values + values
"""
PROGRAM = """
import sys
sys.prefix = sys.argv[1] if sys.argv[1:] == ["image"] else sys.prefix
import numba, numpy
from shop.kernels import doubled
total = doubled(numpy.ones(100)).sum()
print(total, numba.config.CPU_NAME, "compiled" if doubled.stats.cache_misses else "loaded")
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="other CPUs have one level")
@pytest.mark.parametrize(
    ("lacking", "level"),
    [
        ([], "x86-64-v4"),
        (["avx512bw"], "x86-64-v3"),
        (["avx2"], "generic"),
        (["movbe"], "generic"),
    ],
)
def test_a_cpu_gets_no_level_of_which_it_lacks_a_feature(lacking, level):
    features = {name: name not in lacking for name in binding.get_host_cpu_features()}
    assert highest_level(features) == level


@pytest.mark.slow
def test_every_level_is_built_and_a_process_loads_the_highest_that_it_can_run(tmp_path):
    def python(*arguments, **variables):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
        return subprocess.check_output(
            [sys.executable, "-m", *arguments], cwd=tmp_path, env=inherited | variables, text=True
        ).split()

    (tmp_path / "shop").mkdir()
    (tmp_path / "shop/kernels.py").write_text(KERNELS)
    (tmp_path / "shop/warm.py").write_text(PROGRAM)
    built, volume = tmp_path / "image/kernels", str(tmp_path / "volume")
    python("assort_stream.solver.cross_compile", "shop.warm", NUMBA_CACHE_DIR=str(built))

    assert len({path.read_bytes() for path in built.rglob("*.nbc")}) == len(LEVELS)
    assert python("shop.warm", "image", NUMBA_CACHE_DIR=volume) == ["200.0", host_level(), "loaded"]
    chosen = python("shop.warm", "image", NUMBA_CACHE_DIR=volume, NUMBA_CPU_NAME="generic")
    assert chosen == ["200.0", "generic", "loaded"]
    assert python("shop.warm", NUMBA_CACHE_DIR=volume) == ["200.0", "None", "compiled"]
