"""Cells that hold a whole basket, such as "fig,tea" or "['fig', 'tea']"."""

import re

import polars as pl

from assort_stream.offline.tables.records import LIST_SEPARATOR

_CELLS_JUDGED = 1_000
_COUNT_BEFORE = r"(\d+) ?(?:× ?|[xX*] )"  # 2× Mug
_COUNT_AFTER = r"(?: ?×| [xX*]) ?(\d+)| ?\((?:[x×] ?|(?i:qty|quantity):? ?)(\d+)\)"  # Mug x 2


def are_marked_lists(cells: pl.Series) -> bool:
    """Whether brackets, or the file's format, show these to be lists."""
    cells = cells.drop_nulls().head(_CELLS_JUDGED)
    bracketed = cells.str.contains(r"^(\[.*\]|\{.*\})$").all() and cells.str.contains(",").any()
    return bracketed or cells.str.contains(LIST_SEPARATOR).any() or are_counted(cells)


def are_records(cells: pl.Series) -> bool:
    return cells.str.contains(r'^\[\s*\{\s*"').sum() > cells.count() / 2


def are_counted(cells: pl.Series) -> bool:
    """Whether cells count their products, and some have several. "Frame 5 x 7" is one name."""
    cells = cells.drop_nulls().head(_CELLS_JUDGED)
    mark = r"\s*[,;|+\n]\s*"
    shapes = [
        (f"^{_COUNT_BEFORE}", f"{mark}{_COUNT_BEFORE}"),
        (f"(?:{_COUNT_AFTER})$", f"(?:{_COUNT_AFTER}){mark}"),
    ]
    return any(
        cells.str.contains(one).sum() > 0.9 * len(cells) and cells.str.contains(several).any()
        for one, several in shapes
    )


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
    """Each cell's products, without their quotes. Where they are counted, a count starts each."""
    if are_counted(cells):
        cells = cells.str.replace_all(rf"\s*[,;|+\n]\s*({_COUNT_BEFORE})", LIST_SEPARATOR + "$1")
        cells = (
            cells.str.replace_all(rf"({_COUNT_AFTER})\s*[,;|+\n]\s*", "${1}" + LIST_SEPARATOR)
            if not cells.str.contains(LIST_SEPARATOR).any()
            else cells
        )
        return cells.str.split(LIST_SEPARATOR)
    cells = cells.str.replace(r"^[\[{](.*)[\]}]$", "$1")
    mark = separator(cells) or LIST_SEPARATOR
    part = rf"""\s*(?:"[^"]*"|'[^']*'\s*(?:{re.escape(mark)}|$)|[^{mark}]+)"""
    bare = pl.element().str.strip_chars(f" {mark}").str.replace(r"""^["'](.*)["']$""", "$1")
    return cells.str.extract_all(part).list.eval(bare)


def with_counts(lines: pl.DataFrame) -> pl.DataFrame:
    """The lines with the count in "2 x Mug" as their `quantity`, if the products have counts.

    Some tills leave out a count of 1. Then the same names must also stand without one.
    """
    products = lines["product"]
    for shape in (f"^{_COUNT_BEFORE}", f"(?:{_COUNT_AFTER})$"):
        counted, names = products.str.contains(shape), products.str.replace(shape, "")
        also_bare = names.filter(counted).is_in(products.filter(~counted).implode())
        if counted.sum() > 0.9 * products.count() or also_bare.sum() > len(also_bare) / 2:
            count = products.str.extract(f"({shape})").str.extract(r"([0-9]+)").fill_null("1")
            return lines.with_columns(product=names.str.strip_chars(), quantity=count)
    return lines
