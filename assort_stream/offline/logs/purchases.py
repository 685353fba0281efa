"""A log's purchases, each with a price."""

from pathlib import Path

import polars as pl

from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.baskets import read_lines
from assort_stream.offline.options import Options
from assort_stream.offline.products.listed_prices import with_listed_prices


def read_sales(log: Path, options: Options, *, dated: bool = False) -> tuple[pl.DataFrame, Audit]:
    """The log's lines that have a price, from the log or from the price list."""
    lines, audit = read_lines(log, options.reading, options.segments, dated=dated)
    lines = with_listed_prices(lines, log, options, audit)
    if lines["price"].null_count() == len(lines):
        raise audit.refusal(
            f"{log.name} has no prices: give --column price=NAME for a unit's price, "
            "--column total=NAME for a line's, or --prices FILE"
        )
    if lines["price"].has_nulls():
        unpriced = pl.col("price").count().over("product") == 0
        lines = audit.leave_out(lines, unpriced, "lines of products that have no price anywhere")
        audit.check_kept(log.name, len(lines), options.reading.max_left_out)
    return lines, audit
