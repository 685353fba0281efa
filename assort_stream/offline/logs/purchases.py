"""A log's purchases, each with a price."""

from pathlib import Path

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.baskets import read_lines
from assort_stream.offline.logs.lists import read_price_list
from assort_stream.offline.options import Options
from assort_stream.offline.tables.reading import Reading


def read_sales(log: Path, options: Options, *, dated: bool = False) -> tuple[pl.DataFrame, Audit]:
    """The log's lines that have a price, from the log or from the price list."""
    lines, audit = read_lines(log, options.reading, options.segments, dated=dated)
    if lines.is_empty():
        rules = "; ".join(f"{count:,} {rule}" for rule, count in audit.counts.items())
        raise BadInput(f"{log.name} has no purchases ({rules or 'no lines'})")
    if options.prices:
        spelling = Reading(encoding=options.reading.encoding, decimal=options.reading.decimal)
        listed = read_price_list(options.prices, spelling)
        price = pl.col("product").replace_strict(listed, default=None, return_dtype=pl.Float64)
        lines = lines.with_columns(price=price.fill_null(pl.col("price")))
    if lines["price"].null_count() == len(lines):
        if options.prices:
            raise BadInput(
                f"--prices {options.prices.name} prices no product of {log.name}, "
                f"such as {lines['product'][0]!r}"
            )
        raise BadInput(f"{log.name} has no prices: give --column price=NAME, or --prices FILE")
    if lines["price"].has_nulls():
        unpriced = pl.col("price").count().over("product") == 0
        lines = audit.leave_out(lines, unpriced, "lines of products that have no price anywhere")
    return lines, audit
