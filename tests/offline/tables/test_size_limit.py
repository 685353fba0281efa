import gzip
import io
import re
import struct
import tracemalloc
import zipfile

import polars as pl
import pytest
import xlsxwriter

from assort_stream.errors import BadInput
from assort_stream.offline.logs.baskets import read_lines
from assort_stream.offline.tables import unpacking
from assort_stream.offline.tables.reading import Reading

ROWS = b"order,sku\n" + (b"1," + b"a" * 997 + b"\n") * 3_000


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def understated(archive):
    """The zip with each member's size given as 10 bytes."""
    content = bytearray(archive)
    for entry in re.finditer(b"PK\x01\x02", archive):
        struct.pack_into("<I", content, entry.start() + 24, 10)
    return bytes(content)


def workbook(cells):
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for row, column, text in [(0, 0, "order"), (0, 1, "sku"), (1, 0, "1"), (1, 1, "a"), *cells]:
            sheet.write(row, column, text)
    return content.getvalue()


def parquet(rows, note):
    frame = pl.DataFrame({"order": 1, "sku": "a", "note": note(pl.int_range(rows, eager=True))})
    frame.write_parquet(content := io.BytesIO(), statistics=False)
    return content.getvalue()


def long_texts():
    return workbook((row, 2, f"{row}" + "x" * 30_000) for row in range(100))


LARGE = {
    "plain": lambda: ROWS,
    "gzip": lambda: gzip.compress(ROWS),
    "gzip whose last member is small": lambda: gzip.compress(ROWS) + gzip.compress(b"\n"),
    "zip": lambda: zipped({"log": ROWS}),
    "zip that lies": lambda: understated(zipped({"log": ROWS})),
    "bzip2 zip that lies": lambda: understated(zipped({"log": ROWS}, zipfile.ZIP_BZIP2)),
    "lzma zip that lies": lambda: understated(zipped({"log": ROWS}, zipfile.ZIP_LZMA)),
    "xlsx": long_texts,
    "zipped xlsx that lies": lambda: zipped({"log.xlsx": understated(long_texts())}),
    "xlsx with a far cell": lambda: workbook([(1_000, 100, "x")]),
    "xlsx that repeats a text": lambda: workbook((row, 2, "x" * 30_000) for row in range(100)),
    "parquet with long runs": lambda: parquet(100_000, lambda n: n * 0),
    "parquet with large pages": lambda: parquet(100, lambda n: n.cast(str) + "x" * 30_000),
    "parquet that repeats a text": lambda: parquet(100, lambda n: ["x" * 30_000] * len(n)),
    "parquet list that repeats a text": lambda: parquet(100, lambda n: [["x" * 30_000]] * len(n)),
    "parquet that repeats bytes": lambda: parquet(100, lambda n: [b"x" * 30_000] * len(n)),
    "parquet with a long category": lambda: parquet(
        100, lambda n: pl.Series(["x" * 30_000] * len(n), dtype=pl.Categorical)
    ),
}


@pytest.mark.parametrize("form", LARGE)
def test_a_file_past_the_limit_is_refused_until_the_limit_is_raised(saved, form):
    path = saved(LARGE[form]())
    with pytest.raises(BadInput, match=r"limit of 1 MB.*--max-unpacked-mb"):
        read_lines(path, Reading(max_unpacked_mb=1))
    lines, _ = read_lines(path, Reading(max_unpacked_mb=10))
    assert lines["product"].str.starts_with("a").all()


def test_what_is_counted_is_not_kept(saved, monkeypatch):
    monkeypatch.setattr(unpacking, "_KEPT_WHILE_COUNTING", 1_000_000)
    path = saved(gzip.compress(ROWS) * 20)
    tracemalloc.start()
    try:
        with pytest.raises(BadInput, match="limit of 50 MB"):
            read_lines(path, Reading(max_unpacked_mb=50))
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
    assert len(read_lines(saved(gzip.compress(ROWS)), Reading())[0]) == 3_000
