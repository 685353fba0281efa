"""A log's purchases, each with a price."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.baskets import read_lines
from assort_stream.offline.options import Options
from assort_stream.offline.products.listed_prices import with_listed_prices


def read_sales(log: Path, options: Options, *, dated: bool = False) -> tuple[pl.DataFrame, Audit]:
    """The log's lines that have a price, from the log or from the price list."""
    priced = not (options.prices or options.catalog)
    lines, audit = read_lines(log, options.reading, options.segments, dated=dated, priced=priced)
    audit.revenue = _revenue(lines)  # at the prices that were paid, where the log has them
    any_sheet = replace(options, reading=replace(options.reading, sheet=None))
    lines = with_listed_prices(lines, log, any_sheet, audit)
    audit.revenue = audit.revenue or _revenue(lines)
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


def _revenue(lines: pl.DataFrame) -> float | None:
    """A line with no price, or one in another currency, counts at its product's median."""
    price = pl.col("price")
    if lines["price"].has_nulls():
        price = price.fill_null(price.median().over("product"))
    units = pl.col("quantity").fill_null(1) if "quantity" in lines.columns else 1
    return lines.select((price * units).sum()).item() or None
