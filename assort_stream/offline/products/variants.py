"""Which items are the variants of one product."""

from dataclasses import dataclass

import polars as pl

from assort_stream.offline.options import GroupsFrom


@dataclass(frozen=True)
class Grouping:
    """How the variants were found, for the user to check."""

    by_column: int = 0  # products


def find_variants(items: pl.DataFrame, groups: GroupsFrom) -> tuple[pl.DataFrame, Grouping]:
    shared = (pl.len().over("group") > 1) & pl.lit(groups != "none")
    items = items.with_columns(group=pl.when(shared).then("group"))
    return items, Grouping(items["group"].drop_nulls().n_unique())
