"""Cells that hold a whole basket, such as "fig,tea" or "['fig', 'tea']"."""

import re

import polars as pl

from assort_stream.offline.tables.records import LIST_SEPARATOR

_CELLS_JUDGED = 1_000
_COUNT = r"^\d+ ?[x×] | [x×] ?\d+$"


def are_marked_lists(cells: pl.Series) -> bool:
    """Whether brackets, or the file's format, show these to be lists."""
    cells = cells.drop_nulls().head(_CELLS_JUDGED)
    bracketed = cells.str.contains(r"^(\[.*\]|\{.*\})$").all() and cells.str.contains(",").any()
    return bracketed or cells.str.contains(LIST_SEPARATOR).any()


def are_bare_lists(cells: pl.Series) -> bool:
    """A comma may be part of a name, as in "Tea, green". Only in lists do parts change places."""
    cells = cells.drop_nulls().head(_CELLS_JUDGED)
    mark = separator(cells)
    if mark in (None, " ") or cells.str.contains(mark, literal=True).sum() <= len(cells) / 3:
        return False
    parts = pl.DataFrame({"part": split(cells)})
    parts = parts.with_columns(place=pl.int_ranges(pl.col("part").list.len()))
    places = parts.explode("part", "place").group_by("part").agg(pl.col("place").n_unique())
    are_numbers = places["part"].str.contains(r"^\W?\d+\W*$").all()  # "2,50" is a price
    return not are_numbers and (places["place"] > 1).sum() >= len(places) / 4


def separator(cells: pl.Series) -> str | None:
    """A rarer mark beats the comma that names hold, unless it is a stray in a few cells."""
    if cells.str.contains(LIST_SEPARATOR).any():
        return LIST_SEPARATOR
    counts = {mark: cells.str.contains(mark, literal=True).sum() for mark in "|;\n,"}
    if most := max(counts.values()):
        return next(mark for mark, count in counts.items() if count >= most / 2)
    are_codes = cells.str.contains(r"^(\S*\d\S*( +|$))*$").all()
    return " " if are_codes and cells.str.contains(" ").any() else None


def split(cells: pl.Series) -> pl.Series:
    """Each cell's products, without their quotes, or the count in "2 x Mug" if all have one."""
    cells = cells.str.replace(r"^[\[{](.*)[\]}]$", "$1")
    mark = separator(cells) or LIST_SEPARATOR
    part = rf"""\s*(?:"[^"]*"|'[^']*'\s*(?:{re.escape(mark)}|$)|[^{mark}]+)"""
    bare = pl.element().str.strip_chars(f" {mark}").str.replace(r"""^["'](.*)["']$""", "$1")
    lists = cells.str.extract_all(part).list.eval(bare)
    if lists.explode().str.contains(_COUNT).all():
        return lists.list.eval(pl.element().str.replace(_COUNT, ""))
    return lists
