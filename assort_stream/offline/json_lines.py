"""JSON Lines, joined by polars from fragments.

json.dumps over millions of weights would take longer than all the rest of `prepare`.
"""

import json
from typing import BinaryIO

import polars as pl

encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


def write_lines(file: BinaryIO, lines: pl.DataFrame) -> None:
    lines.write_csv(file, include_header=False, quote_style="never")


def quoted(values: pl.Series) -> pl.Series:
    """Each text or list as JSON. One that is null or empty is null."""
    return pl.Series([encode(each) if each else None for each in values.to_list()], dtype=pl.String)


def joined(*parts: str | pl.Expr | pl.Series) -> pl.Expr:
    return pl.concat_str(part if isinstance(part, pl.Expr) else pl.lit(part) for part in parts)


def optional(name: str, values: pl.Series) -> pl.Expr:
    """A further field of an object, left out where its JSON is null."""
    return joined(f',"{name}":', values).fill_null("")


def pairs_by(key: str, keys: pl.Series, names: pl.Series, values: pl.Series) -> pl.DataFrame:
    """For each key, its `pairs` of quoted names and values, as the inside of an object."""
    pairs = pl.select(keys.alias(key), pairs=joined(names, ":", values))
    lists = pairs.group_by(key, maintain_order=True).agg("pairs")
    return lists.with_columns(pl.col("pairs").list.join(","))
