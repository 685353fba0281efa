from types import SimpleNamespace

import polars as pl
import pytest

from assort_stream.offline.logs.baskets import read_lines
from assort_stream.offline.tables.reading import Reading


@pytest.fixture
def read(saved):
    """A log's baskets, prices and customers, and all that the reader said about it."""

    def read(content, **reading):
        lines, audit = read_lines(saved(content), Reading(**reading))
        products = pl.col("product").unique(maintain_order=True)
        baskets = lines.group_by("basket", "customer", maintain_order=True).agg(products)
        return SimpleNamespace(
            baskets=baskets["product"].to_list(),
            prices=dict(lines.group_by("product").agg(pl.col("price").median()).rows()),
            customers=set(lines["customer"].drop_nulls()),
            notes=" ".join(audit.notes),
            audit=audit,
        )

    return read
