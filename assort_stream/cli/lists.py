"""`catalog apply`: a spreadsheet of prices or stock, as updates."""

from pathlib import Path
from typing import Annotated

import typer

from assort_stream.cli import extras
from assort_stream.cli.catalog import New, publish
from assort_stream.cli.options import DryRun, with_settings
from assort_stream.cli.reading import Decimal, Encoding, column_roles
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
    new: New = False,
    dry_run: DryRun = False,
) -> None:
    """Apply a price list or a stock list from a spreadsheet."""
    extras.require("offline")
    from assort_stream.offline.logs import lists
    from assort_stream.ops import editing

    if not (prices or stock):
        raise BadInput("name a list with --prices or --stock")
    roles = column_roles(column)

    def reading(other_role: str) -> Reading:
        return Reading({r: name for r, name in roles.items() if r != other_role}, encoding, decimal)

    new_prices = lists.read_price_list(prices, reading("stock")) if prices else {}
    new_stock = lists.read_stock_list(stock, reading("price")) if stock else {}
    publish(settings, editing.changes_for(settings, new_prices, new_stock, allow_new=new), dry_run)
