"""A catalogue as changes to a shop that is already running."""

from collections.abc import Mapping

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.messages.updates import Item, Update
from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.options import GroupsFrom
from assort_stream.offline.products.items import item_table
from assort_stream.offline.products.matching import matched
from assort_stream.offline.ready import item_updates


def catalog_updates(
    catalog: pl.DataFrame,
    items: Mapping[str, Item],
    groups: GroupsFrom,
    audit: Audit,
    *,
    allow_new: bool = False,
) -> list[Update]:
    """The state of every item, and its stock. An item keeps what the catalogue does not state."""
    rows = [(item.id, item.name, item.group, item.price) for item in items.values()]
    schema = dict.fromkeys(("product", "name", "group"), pl.String) | {"price": pl.Float64}
    known = pl.DataFrame(rows, schema, orient="row")
    catalog = matched(catalog, known.rename({"product": "id"}), audit)
    missing = sorted(items.keys() - set(catalog["id"]))
    if items and len(missing) == len(items) and not allow_new:
        raise BadInput(
            f"the catalogue lists none of the shop's items, such as {missing[0]!r}: name its "
            "column of ids with --column product=NAME, or pass --new to replace them all"
        )
    if missing:
        audit.notes.append(
            f"{len(missing):,} items are not listed, and so not on sale: {named(missing)}."
        )
    updates = item_updates(item_table(known, catalog, groups)[0], all_stock=True)
    return [
        _merged(items[update.id], update)
        if isinstance(update, Item) and update.id in items
        else update
        for update in updates
    ]


def _merged(old: Item, new: Item) -> Item:
    attributes = (old.attributes or {}) | (new.attributes or {})
    return Item.of(old.fields() | new.fields() | {"attributes": attributes}, strict=True)
