"""`catalog`: change the catalogue through the updates topic, and look at it."""

from typing import Annotated, Any, Literal

import typer

from assort_stream.cli.items import set_item
from assort_stream.cli.options import Json, with_settings
from assort_stream.cli.placements import edit_placement
from assort_stream.cli.publishing import SHOWN, Id, New, compact, publish
from assort_stream.cli.rules import add_rule, remove_rule, rules
from assort_stream.errors import BadInput
from assort_stream.ops.terminal import say, show_json, show_table
from assort_stream.settings import Connection

app = typer.Typer(
    help="Change items, stock, assortments, placements and rules.", no_args_is_help=True
)

__all__ = ["New", "app", "publish"]

_LISTS = {
    "dormant": "dormant assortments",
    "rejected": "rejected updates",
    "ignored_fields": "ignored fields",
}


@app.command()
@with_settings
def set_price(
    settings: Connection,
    item: str,
    price: float,
    category: Annotated[str | None, typer.Option(help="By default it stays as it is.")] = None,
    name: Annotated[str | None, typer.Option(help="So does its name.")] = None,
    new: New = False,
) -> None:
    """Set an item's price, and keep its other fields."""
    from assort_stream.ops import editing

    changes = editing.changes_for(
        settings, {item: price}, {}, category=category, title=name, allow_new=new
    )
    publish(settings, changes)


@app.command()
@with_settings
def set_stock(
    settings: Connection, item: str, level: Literal["in", "out"], new: New = False
) -> None:
    """Put an item in or out of stock."""
    from assort_stream.ops import editing

    publish(settings, editing.changes_for(settings, {}, {item: level == "in"}, allow_new=new))


@app.command()
@with_settings
def add_assortment(
    settings: Connection, name: Id, items: list[str], collection: str = "default"
) -> None:
    """Add an assortment, or replace the one with this id."""
    from assort_stream.messages.updates import Assortment

    publish(settings, [Assortment.of({"id": name, "items": items, "collection": collection})])


@app.command()
@with_settings
def remove(
    settings: Connection, kind: Literal["item", "assortment", "placement"], name: Id
) -> None:
    """Remove an item, an assortment or a placement."""
    from assort_stream.messages.updates import Removal
    from assort_stream.ops import editing

    editing.remove(settings, Removal.of({"type": kind, "id": name}))
    say(f"Removed {kind} {name}.")


@app.command()
@with_settings
def show(
    settings: Connection,
    key: Annotated[str | None, typer.Argument(help="One entity, such as item:sku1.")] = None,
    as_json: Json = False,
) -> None:
    """Show the catalogue's state, with dormant assortments, rejected updates and ignored fields."""
    from assort_stream.ops.catalog_view import CatalogView

    if key is not None:
        entity = CatalogView.read(settings, [key]).entities.get(key.encode())
        if entity is None:
            raise BadInput(f"there is no {key!r}; a key is <type>:<id>")
        show_json(entity.fields())
        return
    state = CatalogView.read(settings).overview()
    if as_json:
        show_json(state)
        return
    say(f"{state['items']:,} items, {len(state['out_of_stock']):,} out of stock", "bold")
    show_table(
        ["collection", ">assortments"], ((c, f"{n:,}") for c, n in state["collections"].items())
    )
    show_table(["placement", "settings"], ((p.pop("id"), _summary(p)) for p in state["placements"]))
    for field, title in _LISTS.items():
        rows = state[field]
        say(f"{len(rows):,} {title}{'; --json lists all' if len(rows) > SHOWN else ''}", "bold")
        if rows:
            show_table(list(rows[0]), (list(map(compact, row.values())) for row in rows[-SHOWN:]))


def _summary(placement: dict[str, Any]) -> str:
    rules = {"rules": len(placement["rules"])} if "rules" in placement else {}
    return compact(placement | rules)


for command in (set_item, edit_placement, add_rule, rules, remove_rule):
    app.command()(command)
