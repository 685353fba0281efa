"""Undo gzip and zip, within a limit on the unpacked size. Bytes are counted, not taken on trust."""

import bz2
import copy
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from assort_stream.errors import BadInput

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_CHUNK = 16_384  # zipfile unpacks this much LZMA input at once, however far it expands
_KEPT_WHILE_COUNTING = 128_000_000
_DAMAGED = (
    EOFError, OSError, OverflowError, RuntimeError, ValueError,
    lzma.LZMAError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip
_Stream = IO[bytes] | io.BufferedIOBase


@dataclass(frozen=True)
class SizeLimit:
    name: str
    megabytes: int

    def check(self, size: int) -> None:
        if size > self.megabytes * 1_000_000:
            raise BadInput(
                f"{self.name} unpacks to more than the limit of {self.megabytes:,} MB: export "
                "less, or raise --max-unpacked-mb if there is memory for several times as much"
            )


def unpack(path: Path, limit: SizeLimit) -> bytes:
    """The file's content, or that of the one file in it. A workbook stays zipped."""
    try:
        limit.check(path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    with refusing_damage(path.name):
        if content.startswith(_GZIP):
            packed = content
            content = _read(lambda: gzip.GzipFile(fileobj=io.BytesIO(packed)), limit)
        if not content.startswith(ZIP):
            return content
        archive = zipfile.ZipFile(io.BytesIO(content))
        if "xl/workbook.xml" in archive.namelist():
            return content
        names = [name for name in archive.namelist() if _holds_data(name)]
        if len(names) != 1:
            raise BadInput(f"{path.name} holds {len(names)} files {names[:5]}: unpack it, give one")
        member = archive.getinfo(names[0])
        limit.check(member.file_size)
        return _read(lambda: open_member(archive, member), limit)


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except BadInput:
        raise
    except _DAMAGED as error:
        raise BadInput(f"{name} cannot be unpacked ({error}): export it again") from None


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> _Stream:
    """A stream of all that the member holds, even past the size that the archive states."""
    member = copy.copy(member)
    member.file_size = 2**62
    if member.compress_type != zipfile.ZIP_BZIP2:
        return archive.open(member)
    # zipfile would expand a few bytes of bzip2 to gigabytes at once. bzip2 has its own checksum.
    member.compress_type = zipfile.ZIP_STORED
    del member.CRC
    return bz2.BZ2File(archive.open(member))


def chunks(stream: _Stream) -> Iterator[bytes]:
    with stream:
        while chunk := stream.read(_CHUNK):
            yield chunk


def _read(opened: Callable[[], _Stream], limit: SizeLimit) -> bytes:
    """Large content is unpacked twice, first only to count it, so a refusal takes little memory."""
    kept, size = io.BytesIO(), 0
    for chunk in chunks(opened()):
        size += len(chunk)
        limit.check(size)
        if size <= _KEPT_WHILE_COUNTING:
            kept.write(chunk)
    if size > _KEPT_WHILE_COUNTING:
        kept = io.BytesIO()
        kept.writelines(chunks(opened()))
    return kept.getvalue()


def _holds_data(member: str) -> bool:
    name = PurePosixPath(member).name.lower()
    return not member.endswith("/") and not name.startswith((".", "readme", "licen"))
