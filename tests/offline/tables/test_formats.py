import gzip
import io
import zipfile

import polars as pl
import pytest
import xlsxwriter

from assort_stream.errors import BadInput
from assort_stream.offline.logs.baskets import read_lines
from assort_stream.offline.tables.reading import Reading

CLEAN = """order,sku,category,price
1,007,Café,2.5
1,010,Thé vert,1234.5
2,007,Café,2.5
"""
LINES = [("1", "007", "Café", 2.5), ("1", "010", "Thé vert", 1234.5), ("2", "007", "Café", 2.5)]
FRAME = pl.DataFrame(LINES, ["order", "sku", "category", "price"], orient="row")


def read(path, **reading):
    lines, _ = read_lines(path, Reading(**reading))
    return lines.select("basket", "product", "category", "price").rows()


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def written(write):
    write(content := io.BytesIO())
    return content.getvalue()


def workbook(content):
    with xlsxwriter.Workbook(content) as book:
        book.add_worksheet().write_row(0, 0, ["Notes on this export"])
        for rows in (LINES[:2], LINES[2:]):
            sheet = book.add_worksheet()
            for at, row in enumerate([["Sales"], [], FRAME.columns, *rows]):
                sheet.write_row(at, 1, row)


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "one cp1252 letter": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "european": CLEAN.replace(",", ";").replace(".5", ",50 €").replace("1234", "1.234"),
    "dollars": CLEAN.replace("1234.5", '"$1,234.50"'),
    "spaces before quotes": CLEAN.replace(",", ", ").replace("1234.5", '"1,234.5"'),
    "title": 'Sales by order, "March\nsep=,\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n2", "\n\n,,,\n  \n2") + "\n\n",
    "totals row": CLEAN + "Total,,,1239.5\n",
    "two exports joined": CLEAN.replace("\n2", "\norder,sku,category,price\n2"),
    "other names": CLEAN.replace("order,sku", " Invoice No.,STOCK_CODE").replace(
        "price", "Unit Price (€)"
    ),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(**{"a/log.csv": CLEAN, "__MACOSX/a/._log.csv": "x", "README.txt": "x"}),
    "parquet": written(FRAME.write_parquet),
    "json lines": written(FRAME.write_ndjson),
    "json lines with NaN": written(FRAME.write_ndjson).replace(b"}", b',"tax":NaN}'),
    "json lines under comments": b"# exported today\n// by hand\n" + written(FRAME.write_ndjson),
    "json array": written(FRAME.write_json),
    "xlsx": written(workbook),
    "zipped xlsx": zipped(**{"log.xlsx": written(workbook)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(saved, form):
    assert read(saved(FORMS[form], "log [1].dat")) == LINES


@pytest.mark.parametrize("inches", [['12" pizza', "b", "c"], ['12" pizza', "b", '9" pie']])
def test_a_stray_quote_swallows_no_rows(saved, inches):
    text = "order,sku,category,price\n" + "".join(f"1,s,{name},2\n" for name in inches)
    assert [line[2] for line in read(saved(text))] == inches


def test_real_words_tell_the_code_page(saved):
    names = ["молоко пастеризованное", "хлеб ржаной нарезной", "сметана и творог", "чай листовой"]
    text = "order,sku,category,price\n" + "".join(f"1,s,{name},2\n" for name in names)
    lines, audit = read_lines(saved(text.encode("cp1251")), Reading())
    assert (lines["category"].to_list(), audit.guessed_encoding) == (names, "cp1251")


def test_a_code_page_that_cannot_be_told_is_asked_for(saved):
    path = saved("order,sku,category,price\n1,s,化豹睹兵,2\n".encode("gbk"))
    with pytest.raises(BadInput, match=r"line 2.*--encoding"):
        read(path)
    assert read(path, encoding="gbk")[0][2] == "化豹睹兵"


def test_stored_numbers_are_never_read_as_thousands(saved):
    path = saved(written(FRAME.with_columns(price=1.234, sku=17850.0).write_parquet))
    assert read(path, decimal="comma")[0] == ("1", "17850", "Café", 1.234)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("order,sku,price\n", "no rows"),
        ("a,b,c\n1,x,2\n1,y,3\n", "'a', 'b', 'c'.*--column product=NAME"),
        ("order,sku,price\n1,a,2\n\n1,b,2,50\n", "row 4: more cells"),
        ('order,sku,price\n1,a,2\n1,"b,2\n2,c,3\n', "line 3: a quoted value"),
        ("order,sku,price,Price\n1,a,2,3\n", "--column price=NAME"),
        ("order,sku,price\n1,4.71E+12,2\n", "row 2.*rounded"),
        (f"order,sku,price\n1,{'x' * 1025},2\n", "1,024 characters"),
        ('{"order": 1, "sku": "a"}\n{"order": 1,\n', "line 2: not a JSON object"),
        (gzip.compress(CLEAN.encode())[:-9], "cannot be unpacked"),
        (zipped(a=CLEAN, b=CLEAN), "holds 2 files"),
        (b"PAR1 and no more", "not valid parquet"),
    ],
    # An archive holds the time, and every test process must come to the same ids.
    ids=lambda value: "bytes" if isinstance(value, bytes) else repr(value)[:24],
)
def test_a_broken_file_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(BadInput, match=message):
        read(saved(content))
