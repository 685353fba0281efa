"""Cells that list several categories, as WooCommerce's "Kitchen, Gifts" does."""

import re
from itertools import groupby

import polars as pl

from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.tables.records import LIST_SEPARATOR
from assort_stream.offline.tables.table import Table

_MARK = rf"[,;|{LIST_SEPARATOR}]"


def with_categories(table: Table, audit: Audit) -> Table:
    """`category` becomes the first of a cell's categories, and `categories` the further ones."""
    if "category" not in table.columns:
        return table
    distinct = table.rows["category"].unique().drop_nulls()
    cells, alone = sorted(distinct.filter(distinct.str.contains(_MARK))), set(distinct)
    split = {cell: parts for cell in cells if len(parts := _parts(cell, alone)) > 1}
    if not split:
        return table
    audit.details.append(f"Read cells such as {next(iter(split))!r} as several categories.")
    lists = pl.DataFrame({"category": list(split), "parts": list(split.values())})
    rows = table.rows.join(lists, on="category", how="left", maintain_order="left")
    listed = pl.col("parts").list
    rows = rows.with_columns(
        category=listed.first().fill_null(pl.col("category")), categories=listed.slice(1)
    )
    return table.with_rows(rows.drop("parts"))


def _parts(cell: str, alone: set[str]) -> list[str]:
    """Parts that stand nowhere alone stay together, as in "Home, Garden & DIY"."""
    parts = [part for part in map(str.strip, re.split(_MARK, cell)) if part]
    if LIST_SEPARATOR in cell:
        return parts
    runs = groupby(parts, key=alone.__contains__)
    return [each for known, run in runs for each in (run if known else [", ".join(run)])]
