"""Writing files so that a crash leaves either the old one or the whole new one."""

import os
from pathlib import Path


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace_file(path: Path, *chunks: bytes) -> None:
    """Only the process that holds the data directory's lock may call this."""
    draft = path.with_suffix(".draft")
    try:
        with draft.open("wb") as file:
            file.writelines(chunks)
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
