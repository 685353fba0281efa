"""From a path to its content: unpacked, and text recoded as UTF-8."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from assort_stream.errors import BadInput
from assort_stream.offline.tables.parquet_size import check_parquet_size
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.unpacking import ZIP, SizeLimit, unpack
from assort_stream.offline.tables.workbook_size import check_workbook_size

_MARKS = {  # UTF-32's mark starts with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [*(f"cp{page}" for page in (874, 932, 949, 950, *range(1250, 1259))), "gb18030"]
_JSON = re.compile(rb'((?:\s*+(?:#|//).*\n)*+)\s*(?:\[\s*)?\{\s*"')
_SAMPLE = 4_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class File:
    name: str
    kind: Literal["text", "json", "parquet", "workbook"]
    content: bytes
    limit: SizeLimit
    guessed_encoding: str | None = None
    sheet: str | None = None  # the only sheet of a workbook to read


def open_file(path: Path, reading: Reading) -> File:
    """Read a whole file. Its kind is told from its content, never from its name."""
    limit, encoding = SizeLimit(path.name, reading.max_unpacked_mb), reading.encoding
    content = unpack(path, limit)
    if content.startswith(b"PAR1"):
        check_parquet_size(content, limit)
        return File(path.name, "parquet", content, limit)
    if content.startswith(ZIP):
        check_workbook_size(content, limit)
    if content.startswith((ZIP, _OLD_EXCEL)):
        return File(path.name, "workbook", content, limit, sheet=reading.sheet)
    if content.startswith(codecs.BOM_UTF8):
        content, encoding = content.removeprefix(codecs.BOM_UTF8), None
    text, guess = _recode(content, encoding, path.name)
    text = text.removeprefix(codecs.BOM_UTF8)  # a file saved twice can have two marks
    # Every reader takes CRLF, but not an old Mac's lone CR.
    if b"\r" in text and re.search(rb"\r[^\n]", text):
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not text or text.isspace():
        raise BadInput(f"{path.name} is empty")
    is_json = _JSON.match(text)
    if is_json and is_json[1]:  # each comment leaves its line, so that rows keep their numbers
        text = re.sub(rb"(?m)^[ \t]*(#|//).*", b"", text)
    return File(path.name, "json" if is_json else "text", text, limit, guess)


def _recode(content: bytes, code_page: str | None, name: str) -> tuple[bytes, str | None]:
    """The content in UTF-8, and the code page if one had to be guessed.

    Unicode shows itself, so one --encoding can serve a log and a price list that differ.
    """
    encoding = _wide_encoding(content)
    if not encoding and _is_utf8(content):
        return content, None
    if encoding := encoding or code_page:
        try:
            return content.decode(encoding).encode(), None
        except LookupError:
            raise BadInput(f"--encoding {encoding} is unknown: try one such as cp1252") from None
        except UnicodeError:
            raise BadInput(f"{name} is not valid {encoding}: check --encoding") from None
    text = content.decode(errors="surrogateescape")
    if re.search("[\xc0-\xff]", text) and not re.search("[\udc80-\udcff]{2}", text):
        # Western text in UTF-8, but for single letters that a Windows program added.
        mended = re.sub("[\udc80-\udcff]", lambda byte: _western(ord(byte[0]) - 0xDC00), text)
        return mended.encode(), "utf-8 mixed with cp1252"
    guess = _guess_code_page(content, name)
    return content.decode(guess, errors="replace").encode(), guess


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeError:
        return False


def _western(byte: int) -> str:
    return bytes([byte]).decode("cp1252", errors="replace")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if len(start := content[:64]) < 4:
        return None
    if not any(start[1::2]):
        return "utf-16-le"
    return None if any(start[::2]) else "utf-16-be"


def _guess_code_page(content: bytes, name: str) -> str:
    """Western text has an accent here and there; other scripts have runs of high bytes."""
    from charset_normalizer import from_bytes

    first = re.search(rb"[\x80-\xff]", content)
    assert first
    start = content.rfind(b"\n", 0, first.start()) + 1
    cells = re.split(rb'[,;\t"\n]', content[start : start + _SAMPLE])
    sample = b"\n".join(cell for cell in dict.fromkeys(cells) if not cell.isascii())
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    latin = in_runs < len(re.findall(rb"[\x80-\xff]", sample)) / 4
    # In cp1252 these are undefined, or signs such as ³ and ƒ that no Western word holds.
    foreign = re.search(
        rb"[a-z][\x9f\xa5\xb3\xb9\xbe\xbf][a-z]|[\x81-\x83\x88\x8d\x8f\x90\x9d]", sample
    )
    if latin and not foreign:
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best and best.coherence >= 0.3:
        return best.encoding
    line = content.count(b"\n", 0, start) + 1
    raise BadInput(
        f"{name}, line {line}: the text is not UTF-8 and its code page cannot be told: "
        f"give it, such as --encoding {best.encoding if best else 'cp1251'}"
    )
