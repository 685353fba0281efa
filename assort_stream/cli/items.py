"""`catalog set-item`."""

from typing import Annotated, Any

import typer

from assort_stream.cli.options import DryRun, with_settings
from assort_stream.cli.publishing import Id, New, publish
from assort_stream.ops.conditions import pair
from assort_stream.settings import Connection


@with_settings
def set_item(
    settings: Connection,
    item: Id,
    price: float | None = None,
    cost: Annotated[float | None, typer.Option(help="What one costs the shop.")] = None,
    name: str | None = None,
    category: Annotated[str | None, typer.Option(help="The one that limits count.")] = None,
    also_in: Annotated[
        list[str] | None, typer.Option(help="A further category; repeat it for all of them.")
    ] = None,
    group: Annotated[str | None, typer.Option(help="The product that it is a variant of.")] = None,
    attribute: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Repeat a key for a list. KEY= removes it."),
    ] = None,
    url: Annotated[str | None, typer.Option(help="Its page, at an http(s) address.")] = None,
    image: Annotated[str | None, typer.Option(help="Its picture, likewise.")] = None,
    unset: Annotated[
        list[str] | None, typer.Option(metavar="FIELD", help="Remove a field, such as cost.")
    ] = None,
    new: New = False,
    dry_run: DryRun = False,
) -> None:
    """Change some of an item's fields, and keep the others."""
    from assort_stream.ops import editing

    values: dict[str, list[str]] = {}
    for text in attribute or ():
        key, value = pair("--attribute", text, "brand=Acme")
        values.setdefault(key, []).append(value)
    given: dict[str, Any] = {
        "price": price,
        "cost": cost,
        "name": name,
        "category": category,
        "categories": also_in or None,
        "group": group,
        "attributes": {key: each if len(each) > 1 else each[0] for key, each in values.items()},
        "url": url,
        "image": image,
    }
    publish(settings, editing.item_changes(settings, item, given, unset or (), new), dry_run)
