"""The items that a refresh fits: those that the shop lists now, whoever listed them."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from assort_stream.messages.updates import Item, Stock, Update, update_key, update_of
from assort_stream.offline.history import History
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.products.items import FIELDS
from assort_stream.offline.ready import item_updates, ready_placements
from assort_stream.offline.sales import number_sales
from assort_stream.ops.prepared import UPDATES, read_lines

Entities = dict[bytes, Update]


def folder_entities(folder: Path) -> Entities:
    """All but the assortments, which each refresh mines anew."""
    lines = (line for line in read_lines(folder / UPDATES) if line.get("type") != "assortment")
    return _keyed(map(update_of, lines))


def export_entities(history: History) -> Entities:
    """What `prepare` would write for the exports alone. The stream's orders never set a price."""
    listing, options = history.listing, history.options
    sales = number_sales(priced(history.lines, listing), Audit(), listing, options.groups)
    placements = ready_placements(options.shelf_size, has_variants=sales.has_variants)
    items = item_updates(sales.items, all_stock=listing is not None)
    return _keyed([*items, *map(update_of, placements)])


def listing_of(entities: Mapping[bytes, Update]) -> pl.DataFrame:
    out = {each.id for each in entities.values() if isinstance(each, Stock) and not each.in_stock}
    rows = [_row(each, each.id not in out) for each in entities.values() if isinstance(each, Item)]
    return pl.DataFrame(rows, FIELDS)


def priced(lines: pl.DataFrame, listing: pl.DataFrame | None) -> pl.DataFrame:
    """Without the lines of items that neither an export nor the catalogue gives a price."""
    listed = [] if listing is None else listing.drop_nulls("price")["id"].to_list()
    return lines.filter(
        pl.col("product").is_in(listed) | (pl.col("price").count().over("product") > 0)
    )


def _row(item: Item, in_stock: bool) -> dict[str, Any]:
    fields, attributes = item.fields(), dict(item.attributes or {})
    size = attributes.get("size")
    return {name: value for name, value in fields.items() if name in FIELDS} | {
        "categories": list(item.categories) or None,
        "attributes": json.dumps(attributes) if attributes else None,
        "size": str(size) if isinstance(size, str | int | float) else None,
        "on_sale": in_stock,
    }


def _keyed(updates: Iterable[Update]) -> Entities:
    return {update_key(update): update for update in updates}
