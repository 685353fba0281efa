"""Whatever a file holds, reading it gives a result or BadInput."""

import gzip
import io
import random
import zipfile
from collections import Counter

import polars as pl
import pytest

from assort_stream.errors import BadInput
from assort_stream.offline.logs.baskets import read_lines
from assort_stream.offline.products.lists import read_price_list, read_stock_list
from assort_stream.offline.tables.reading import Reading

TABLES = [
    "order,date,store,customer,sku,title,qty,price,total,status"
    "|1,2024-05-13 23:59,n,0,a,Mug,2,3,6,paid"
    "|1,2024-05-14 00:01,s,7,,Tip,1,4,6,|2,2024-05-15,n,7,b,Jug,1,5,5,void",
    "when,user,item,event,Stk,EP,GP|13/05/24,u,a,buy,2,5,10|14/05/24,v,b,buy,1,7,7|14/05/24,v,a,view,3,5,15",
    "Handle,Title,Type,Option1 Value,SKU,Stock,Sale price,Regular price,Date sale price ends"
    "|m,Mug,variable,,m,,,,|m,,simple,S,m1,3,4,8,2030-01-01|j,Jug,simple,,,0,,9,",
    "id,fig,rye,tea|1,1,0,1|2,0,1,1|3,1,0,0",
    "order,items,total|1,a;b,4|2,[a;c],5",
    "order,line_item_1,Item 2|1,a,b|2,c,",
    "1,4|1,5|2,4|2,6",
]
CELLS = [
    *("", " ", "0", "-1", "1e400", "1,234", "nan", "٣", "²", "９"),
    *("\x00", "\x1f", '"', "[]", "{", "^.*$", "*"),
    *("row", "sku", "name", "amount", "total", "rate", "time"),
    *("till", "voided", "items", "basket", "email"),
    *("parent_item_id", "qty_canceled", "store_view_code"),
    *("Variation Name", "Location", "quantity:"),
    *("0000-00-00", "99:99", "٢٣:٥٩", "31/02/2024", "9" * 30, "refund", "Postage", "é" * 2_000),
]  # fmt: skip
READERS = [
    lambda path: read_lines(path, Reading(max_unpacked_mb=50)),
    lambda path: read_price_list(path, Reading(max_unpacked_mb=50)),
    lambda path: read_stock_list(path, Reading(max_unpacked_mb=50)),
]


def odd_table(rng):
    rows = [row.split(",") for row in rng.choice(TABLES).split("|")]
    for _ in range(rng.randrange(4)):
        at, cell = rng.randrange(len(rows[0])), rng.choice(CELLS)
        for row in rng.choice([rows[:1], rows[1:], [rng.choice(rows)]]):
            row[at] = cell
    return rows[: rng.choice([2, 9, 9, 9])]


def packed(rng, rows):
    separator = rng.choice(",,;\t ")
    text = "\n".join(map(separator.join, rows)).encode(rng.choice(["utf-8", "utf-8", "utf-16"]))
    form, content = (
        rng.choice(["text"] * 4 + ["gzip", "zip", "parquet", "ndjson", "json", "excel"]),
        io.BytesIO(),
    )
    if form in ("text", "gzip"):
        return text if form == "text" else gzip.compress(text, mtime=0)
    if form == "zip":
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr(zipfile.ZipInfo("log"), text, rng.choice([0, 8, 12, 14]))
    else:
        columns = {name.lower() or "x": cells for name, *cells in zip(*rows, strict=True)}
        getattr(pl.DataFrame(columns), f"write_{form}")(content)
    return content.getvalue()


def damaged(rng, content):
    for _ in range(rng.choice([0, 0, 1, 3])):
        at = rng.randrange(len(content) + 1)
        content = (
            content[:at]
            + rng.randbytes(rng.choice([0, 1, 1]))
            + content[at + rng.choice([0, 1, 1, 9]) :]
        )
    return content


@pytest.mark.filterwarnings("ignore::UserWarning:xlsxwriter")
@pytest.mark.parametrize("cases", [200, pytest.param(3_000, marks=pytest.mark.soak)])
def test_any_file_gives_a_result_or_bad_input(saved, cases):
    outcomes = Counter()
    for seed in range(cases):
        rng = random.Random(seed)
        path = saved(damaged(rng, packed(rng, odd_table(rng))))
        for reader in READERS:
            try:
                reader(path)
                outcomes["read"] += 1
            except BadInput:
                outcomes["refused"] += 1
            except BaseException as error:
                error.add_note(f"seed {seed}")
                raise
    assert min(outcomes["read"], outcomes["refused"]) > cases / 5
