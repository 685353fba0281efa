"""Order lines from a log, or from a file that has one basket a line (FIMI, SPMF)."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.layouts.basket_lines import read_basket_lines
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.fees import keep_products
from assort_stream.offline.logs.lines import order_lines
from assort_stream.offline.logs.opening import open_log
from assort_stream.offline.platforms.platform import KnownPlatforms
from assort_stream.offline.tables.files import open_file
from assort_stream.offline.tables.reading import Reading

_DETECT = Reading()


def read_baskets(path: Path, reading: Reading = _DETECT) -> list[list[str]]:
    """The distinct products of each basket, in the file's order. No prices are needed."""
    lines, _ = read_lines(path, reading)
    products = pl.col("product").unique(maintain_order=True)
    baskets = lines.group_by("basket", "customer", maintain_order=True).agg(products)
    return baskets["product"].to_list()


def read_lines(
    path: Path,
    reading: Reading,
    segments: Sequence[str] = (),
    *,
    dated: bool = False,
    priced: bool = False,
) -> tuple[pl.DataFrame, Audit]:
    """A basket is the lines that share `basket` and `customer`; see `order_lines`.

    `priced` says that no list will supply the prices, so they are sought under any name.
    """
    choice = KnownPlatforms.named(reading.platform)
    file = open_file(path, choice.platform_of([]).under(reading))
    audit = Audit(source=path.name, guessed_encoding=file.guessed_encoding)
    table = open_log(file, reading, segments, choice, audit, priced=priced)
    reading = audit.platform.under(reading)
    audit.platform = audit.platform.with_settings(reading)
    if table:
        del file  # the largest thing in memory
        lines = order_lines(table, reading, audit, dated=dated)
    elif dated:
        raise BadInput(f"{file.name} has one basket a line, so no dates to split by")
    else:
        lines = read_basket_lines(file, audit.notes)
        audit.lines = len(lines)
        audit.settle(columns={"items": ("*",)})
        lines = keep_products(lines, reading, audit)
    audit.check_kept(path.name, len(lines), reading.max_left_out)
    return lines, audit
