"""The items, their stock and the ready placements, as update messages."""

import json
from typing import Any

import polars as pl

from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.messages.updates import Update, update_of
from assort_stream.offline.json_lines import joined, optional, quoted

BUNDLE_SIZE = 4  # of a bundle that was not mined: the product, and what goes with it
DISCOVER_SKIPS_DAYS = 365


def item_updates(items: pl.DataFrame, *, all_stock: bool = False) -> list[Update]:
    return [update_of(json.loads(line)) for line in item_lines(items, all_stock=all_stock)["line"]]


def ready_placements(shelf_size: int, *, has_variants: bool) -> list[dict[str, Any]]:
    by_group = {"by_group": True} if has_variants else {}
    shelf = {"capacity": {"max_items": shelf_size, "fill": True}, **by_group}
    placements = {
        "for-you": {**shelf, "follow_orders": True},
        "discover": {**shelf, "follow_orders": True, "skip_bought_days": DISCOVER_SKIPS_DAYS},
        "similar": {**shelf, "similar": True},
        "bundle": {
            "collection": "default",
            "fallback": {"max_items": BUNDLE_SIZE, "fill": True},
            **by_group,
        },
    }
    return [{"type": "placement", "id": name, **fields} for name, fields in placements.items()]


def item_lines(items: pl.DataFrame, *, all_stock: bool = False) -> pl.DataFrame:
    """A `line` for each item, and one for the stock of each that is not on sale, or of all."""
    ids = quoted(items["id"])
    described = joined(
        '{"type":"item","id":', ids, ',"price":', items["price"],
        optional("category", quoted(items["category"])),
        optional("name", quoted(items["name"].str.head(MAX_ID_LENGTH))),
        optional("cost", items["cost"]),
        *(optional(name, quoted(items[name])) for name in ("group", "categories", "url", "image")),
        optional("attributes", items["attributes"]),
        "}",
    )  # fmt: skip
    stock = joined('{"type":"stock","id":', ids, ',"in_stock":', items["on_sale"], "}")
    stated = pl.select(line=stock).filter(~items["on_sale"] | all_stock)
    return pl.concat([pl.select(line=described), stated])
