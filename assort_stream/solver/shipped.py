"""Kernels that were compiled when the environment was built, as the image's are.

numba reads only from a cache that it can also write, and the image's own files are read-only. So
they are copied into NUMBA_CACHE_DIR. One that does not fit this CPU or this code is passed over.
"""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path


def install_shipped_kernels() -> None:
    shipped, cache = Path(sys.prefix, "kernels"), os.environ.get("NUMBA_CACHE_DIR")
    if not (cache and shipped.is_dir()):
        return
    # An index (.nbi) goes after the code (.nbc) that it names: another process may be reading.
    for source in sorted(shipped.rglob("*.nb?"), key=lambda path: path.suffix):
        target = Path(cache, source.relative_to(shipped))
        with suppress(OSError):  # then it is compiled, as it would be anywhere else
            if not (target.exists() and target.read_bytes() == source.read_bytes()):
                target.parent.mkdir(parents=True, exist_ok=True)
                draft = target.with_name(f"{target.name}.{os.urandom(4).hex()}")
                Path(shutil.copyfile(source, draft)).replace(target)
