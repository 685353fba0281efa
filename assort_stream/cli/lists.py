"""`catalog apply`: a spreadsheet of prices or stock, as updates."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from assort_stream.cli import extras
from assort_stream.cli.catalog import New, publish
from assort_stream.cli.options import DryRun, with_settings
from assort_stream.cli.reading import Decimal, Encoding, MaxUnpacked, column_roles, print_audit
from assort_stream.errors import BadInput
from assort_stream.offline.tables.reading import Reading
from assort_stream.settings import Connection


@with_settings
def apply(
    settings: Connection,
    prices: Annotated[Path | None, typer.Option(help="A table of items and prices.")] = None,
    stock: Annotated[Path | None, typer.Option(help="A table of items and stock.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help="The column for product, price or stock."),
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    max_unpacked_mb: MaxUnpacked = Reading.max_unpacked_mb,
    new: New = False,
    dry_run: DryRun = False,
) -> None:
    """Apply a price list or a stock list from a spreadsheet."""
    extras.require("offline")
    from assort_stream.offline.logs.audit import Audit
    from assort_stream.offline.products import lists
    from assort_stream.ops import editing

    if not (prices or stock):
        raise BadInput("name a list with --prices or --stock")
    roles = column_roles(column)

    def read(
        reader: Callable[..., dict[str, Any]], path: Path | None, other: str
    ) -> dict[str, Any]:
        if path is None:
            return {}
        own = {role: name for role, name in roles.items() if role != other}
        audit = Audit()
        values = reader(
            path, Reading(own, encoding, decimal, max_unpacked_mb=max_unpacked_mb), audit
        )
        print_audit(audit)
        return values

    new_prices = read(lists.read_price_list, prices, "stock")
    new_stock = read(lists.read_stock_list, stock, "price")
    publish(settings, editing.changes_for(settings, new_prices, new_stock, allow_new=new), dry_run)
