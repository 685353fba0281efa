"""What an xlsx file unpacks to: its XML, and then the cells that a reader makes of that."""

import io
import re
import zipfile
from array import array
from collections.abc import Iterator

from assort_stream.offline.tables.unpacking import SizeLimit, chunks, open_member, refusing_damage

_BYTES_A_CELL = 32  # a sheet is held as a full rectangle, so one far cell can cost gigabytes
_CELL = rb"<(?:\w+:)?c(?=\s[^<>]*(?<!/)>)"  # anchored at "<", so that a search takes linear time
_FILLED_CELL = re.compile(_CELL + rb"""[^<>]*?\sr=["']([A-Za-z]{1,7})(\d{1,10})["']""")
_SHARED_TEXT = re.compile(_CELL + rb"""(?=[^<>]*\st=["']s["'])[^<>]*>\s*<(?:\w+:)?v>(\d{1,10})<""")


def check_workbook_size(content: bytes, limit: SizeLimit) -> None:
    with refusing_damage(limit.name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members, size = archive.infolist(), 0
        limit.check(sum(member.file_size for member in members))
        for chunk in (
            chunk for member in members for chunk in chunks(open_member(archive, member))
        ):
            size += len(chunk)
            limit.check(size)

        lengths = array("I")  # of the shared texts: each is stored once, and copied to its cells
        for member in members:
            if member.filename.lower().endswith("sharedstrings.xml"):
                for block in _blocks(archive, member, b"si>"):
                    lengths.extend(map(len, re.split(rb"</(?:\w+:)?si>", block)[:-1]))
        size = 0
        for member in members:
            columns, rows = set[bytes](), 0
            for block in _blocks(archive, member, b"row>"):
                if cells := _FILLED_CELL.findall(block):
                    letters, numbers = zip(*cells, strict=True)
                    columns.update(letters)
                    rows = max(rows, *map(int, set(numbers)))
                texts = map(int, _SHARED_TEXT.findall(block))
                size += sum(lengths[text] for text in texts if text < len(lengths))
                limit.check(size)
            size += _BYTES_A_CELL * rows * max(map(_column_number, columns), default=0)
            limit.check(size)


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo, end: bytes) -> Iterator[bytes]:
    """The member's XML in pieces that each stop after `end`, so that no cell is cut in two."""
    pending: list[bytes] = []
    for chunk in chunks(open_member(archive, member)):
        before, found, after = chunk.rpartition(end)
        if found:
            yield b"".join([*pending, before, found])
            pending.clear()
        pending.append(after)
    yield b"".join(pending)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))
