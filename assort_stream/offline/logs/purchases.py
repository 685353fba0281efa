"""A log's purchases, each with a price."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.baskets import read_lines
from assort_stream.offline.options import Options
from assort_stream.offline.products.lists import read_price_list
from assort_stream.offline.tables.reading import Reading


def read_sales(log: Path, options: Options, *, dated: bool = False) -> tuple[pl.DataFrame, Audit]:
    """The log's lines that have a price, from the log or from the price list."""
    lines, audit = read_lines(log, options.reading, options.segments, dated=dated)
    if options.prices:
        listed = _read_prices(options.prices, options.reading, audit)
        price = pl.col("product").replace_strict(listed, default=None, return_dtype=pl.Float64)
        lines = lines.with_columns(price=price.fill_null(pl.col("price")))
    if lines["price"].null_count() == len(lines):
        if options.prices:
            raise BadInput(
                f"--prices {options.prices.name} prices no product of {log.name}, "
                f"such as {lines['product'][0]!r}"
            )
        raise audit.refusal(
            f"{log.name} has no prices: give --column price=NAME for a unit's price, "
            "--column total=NAME for a line's, or --prices FILE"
        )
    if lines["price"].has_nulls():
        unpriced = pl.col("price").count().over("product") == 0
        lines = audit.leave_out(lines, unpriced, "lines of products that have no price anywhere")
        audit.check_kept(log.name, len(lines), options.reading.max_left_out)
    return lines, audit


def _read_prices(path: Path, reading: Reading, audit: Audit) -> dict[str, float]:
    """The list is spelled like the log. Its columns' roles are list-product and list-price."""
    given = reading.columns.items()
    roles = {role.removeprefix("list-"): name for role, name in given if role.startswith("list-")}
    own = Audit()
    prices = read_price_list(path, replace(reading, columns=roles), own, "--column list-")
    audit.columns |= {f"list-{role}": name for role, name in own.columns.items()}
    audit.notes += [f"In {path.name}, {count:,} {rule}." for rule, count in own.counts.items()]
    audit.notes += [f"In {path.name}: {note}" for note in own.notes]
    if own.guessed_encoding:
        audit.notes.append(f"Took {path.name} to be {own.guessed_encoding}: see --encoding.")
    return prices
