"""`catalog apply`: a catalogue, or a spreadsheet of prices or stock, as updates."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from assort_stream.cli import extras
from assort_stream.cli.catalog import New, publish
from assort_stream.cli.options import DryRun, with_settings
from assort_stream.cli.prepare import Catalog, Groups, ShopUrl
from assort_stream.cli.reading import Decimal, Encoding, MaxUnpacked, column_roles, print_audit
from assort_stream.errors import BadInput
from assort_stream.offline.options import GroupsFrom, check_shop_url
from assort_stream.offline.tables.reading import Reading
from assort_stream.settings import Connection

if TYPE_CHECKING:
    from assort_stream.messages.updates import Update


@with_settings
def apply(
    settings: Connection,
    prices: Annotated[Path | None, typer.Option(help="A table of items and prices.")] = None,
    stock: Annotated[Path | None, typer.Option(help="A table of items and stock.")] = None,
    catalog: Catalog = None,
    shop_url: ShopUrl = None,
    groups: Groups = "auto",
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
    """Apply a product export or feed, or a list of prices or stock."""
    extras.require("offline")
    from assort_stream.offline.logs.audit import Audit
    from assort_stream.offline.products import lists
    from assort_stream.ops import editing

    if not (prices or stock or catalog):
        raise BadInput("name a file with --catalog, --prices or --stock")
    check_shop_url(shop_url, catalog)
    roles = column_roles(column)
    if catalog:
        if prices or stock:
            raise BadInput("--catalog gives prices and stock: apply a list after it, on its own")
        reading = Reading(roles, encoding, decimal, max_unpacked_mb=max_unpacked_mb)
        publish(
            settings, _catalog_changes(settings, catalog, reading, shop_url, groups, new), dry_run
        )
        return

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


def _catalog_changes(
    settings: Connection,
    path: Path,
    reading: Reading,
    shop_url: str | None,
    groups: GroupsFrom,
    new: bool,
) -> list["Update"]:
    from assort_stream.messages.updates import Item, Stock
    from assort_stream.offline.logs.audit import Audit
    from assort_stream.offline.products.applying import catalog_updates
    from assort_stream.offline.products.catalogs import read_catalog
    from assort_stream.ops.catalog_view import CatalogView

    audit = Audit()
    catalog = read_catalog(path, reading, audit, shop_url=shop_url)
    view = CatalogView.read(settings, ["item:", "stock:"])
    updates = catalog_updates(catalog, view.all(Item), groups, audit, allow_new=new)
    print_audit(audit)
    levels = view.all(Stock)

    def goes_without_saying(update: "Update") -> bool:
        return isinstance(update, Stock) and update.in_stock and update.id not in levels

    return [each for each in updates if view.is_news(each) and not goes_without_saying(each)]
