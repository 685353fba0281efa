"""Text that has one basket a line: FIMI, SPMF, or names parted by commas."""

import csv
import re
from collections import Counter

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.offline.layouts.rearranging import names_a_list
from assort_stream.offline.tables.files import File
from assort_stream.offline.tables.headers import ROWS_SEARCHED

_COMMENTS = ("#", "%", "@")


def read_basket_lines(file: File, notes: list[str]) -> pl.DataFrame:
    lines = _split_lines(file)
    is_first = pl.col("basket") == pl.col("basket").min()
    first, rest = lines.filter(is_first)["product"].to_list(), lines.filter(~is_first)
    # A data frame with no names for its columns numbers them.
    numbered = first == [str(at) for at in range(len(first))]
    numbered = numbered and not rest["product"].str.contains(r"^\d+$").any()
    if first and len(rest) and (numbered or (len(first) == 1 and names_a_list(first[0]))):
        notes.append(f"Each line below {first[0]!r} was read as a basket.")
        return rest
    notes.append("There is no header, so each line was read as a basket.")
    return lines


def is_rectangular(file: File) -> bool:
    """Whether this is a table under unknown names: baskets differ in size, or are all numbers."""
    lines = [line[: csv.field_size_limit()] for line in _opening(file)[:ROWS_SEARCHED]]
    if all(re.fullmatch(r"[\d\s,]*", line) for line in lines):
        return False
    for separator in ",;\t|":
        rows = [next(csv.reader([line], delimiter=separator)) for line in lines]
        body = rows[len(rows) // 2 :]
        if len({len(row) for row in body}) == 1 and all(len(row) > 1 and row[-1] for row in body):
            return not _names_change_columns(rows)
    return False


def _names_change_columns(rows: list[list[str]]) -> bool:
    """Baskets that happen to be of one size share their products, with the first row too."""
    cells = {(cell, at) for row in rows for at, cell in enumerate(row)}
    columns = Counter(cell for cell, _ in cells)
    if not all(any(map(str.isalpha, cell)) for cell in columns):
        return False
    headless = any(cell in row for row in rows[1:] for cell in rows[0])
    return headless and sum(count > 1 for count in columns.values()) >= len(columns) / 4


def _opening(file: File) -> list[str]:
    lines = file.content[:1_000_000].decode(errors="replace").splitlines()
    return [line for line in lines if line.strip() and not line.startswith(_COMMENTS)]


def _split_lines(file: File) -> pl.DataFrame:
    opening = "\n".join(_opening(file)[:1_000])
    line = pl.col("product")
    frame = pl.DataFrame({"product": file.content.decode().split("\n")}).with_row_index("basket")
    frame = frame.filter(~line.str.contains(f"^[{''.join(_COMMENTS)}]"))
    if re.fullmatch(r"[-\d\s:.]*", opening):
        # SPMF puts utilities after a colon, and ends the parts of a sequence with -1 and -2.
        products = line.str.replace(r":.*", "").str.replace_all(r"(^|\s)-[12]\b", " ")
        products = products.str.extract_all(r"\S+")
    elif separator := next((mark for mark in "\t;,|" if mark in opening), None):
        products = line.str.extract_all(f'"[^"]*"|[^"{separator}]+')
    else:
        products = line.str.extract_all(r"\S+")
    frame = frame.with_columns(products).explode("product")
    frame = frame.with_columns(line.str.strip_chars('" \r\0').str.normalize("NFC")).filter(
        line != ""
    )
    if len(long := frame.filter(line.str.len_chars() > MAX_ID_LENGTH)):
        raise BadInput(f"{file.name}, line {long['basket'][0] + 1}: not a basket of product ids")
    nobody = pl.lit(None, pl.String)
    return frame.with_columns(customer=nobody, segment=nobody, price=pl.lit(None, pl.Float64))
