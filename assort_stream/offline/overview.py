"""What a shopkeeper can check at a glance, and the account of the reading in a prepared folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import polars as pl

from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.sales import Sales
from assort_stream.offline.tables.dates import day_name

ACCOUNT, PLATFORM = "reading.txt", "platform.toml"
_BEST_SELLERS = 5
_PREAMBLE = """\
# How `assort-stream prepare` read the export. To read the next one in the same way, give this file
# as --platform. You may edit it.
"""


class BestSeller(NamedTuple):
    label: str
    price: float
    orders: int


@dataclass(frozen=True)
class Overview:
    period: str | None
    orders: int
    customers: int
    items: int  # that sold
    revenue: str | None
    best_sellers: list[BestSeller]

    def lines(self) -> Iterator[str]:
        yield f"  Period     {self.period or 'no dates'}"
        yield f"  Orders     {self.orders:,}, of {self.items:,} products"
        yield f"  Customers  {self.customers:,}"
        if self.revenue:
            yield f"  Revenue    {self.revenue}"
        yield f"  {'Best sellers':<52} {'price':>12} {'orders':>8}"
        for label, price, orders in self.best_sellers:
            shown = label if len(label) <= 50 else f"{label[:31]}...{label[-16:]}"
            yield f"    {shown:<50} {price:>12,.2f} {orders:>8,}"


def overview_of(sales: Sales, audit: Audit) -> Overview:
    sold = sales.purchases["item"].value_counts().sort("count", "item", descending=[True, False])
    period = None
    if "day" in sales.purchases.columns:
        first, last = sales.purchases.select(first=pl.min("day"), last=pl.max("day")).row(0)
        period = f"{day_name(first)} to {day_name(last)}"
    currency = audit.platform.currency or ""
    return Overview(
        period,
        sales.baskets,
        len(sales.customers),
        len(sold),
        None if audit.revenue is None else f"{audit.revenue:,.2f} {currency}".rstrip(),
        [
            BestSeller(sales.label(item), sales.items["price"][item], orders)
            for item, orders in sold.head(_BEST_SELLERS).rows()
        ],
    )


def write_account(
    folder: Path, overview: Overview, audit: Audit, details: Sequence[str] = ()
) -> None:
    """Every decision in words, and as a platform file. Neither names a customer."""
    sections = {
        audit.headline(): list(overview.lines()),
        "Columns": [f"  {role:<10} {name}" for role, name in audit.listed_columns()],
        "Lines": [f"  {count:,} {rule}" for rule, count in audit.counts.items()],
        "Decisions": [f"  {note}" for note in audit.notes if note not in audit.personal],
        "Details": [f"  {note}" for note in (*audit.details, *details)],
    }
    text = "\n\n".join("\n".join([title, *lines]) for title, lines in sections.items() if lines)
    (folder / ACCOUNT).write_text(text + "\n", "utf-8", "backslashreplace")
    name = audit.platform.name or "an earlier export"
    platform = audit.platform.model_copy(update={"name": name, "checked": "", "recognise": ()})
    (folder / PLATFORM).write_text(_PREAMBLE + platform.as_toml(), "utf-8", "replace")
