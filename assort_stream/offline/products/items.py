"""The table of items: what the log's lines and the shop's catalogue say about each."""

import json
from contextlib import suppress

import polars as pl
from pydantic import TypeAdapter, ValidationError

from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.messages.attributes import Address
from assort_stream.offline.json_lines import encode
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.price_changes import current_prices
from assort_stream.offline.options import GroupsFrom
from assort_stream.offline.products.variants import Grouping, find_variants

_TEXTS = ("name", "category", "group", "variant", "size", "colour", "brand", "url", "image")
# What is known of an item before its variants are found. `attributes` holds a JSON object.
FIELDS = pl.Schema(
    {"id": pl.String, "price": pl.Float64, "cost": pl.Float64}
    | dict.fromkeys((*_TEXTS, "attributes"), pl.String)
    | {"categories": pl.List(pl.String), "on_sale": pl.Boolean}
)


def item_table(
    lines: pl.DataFrame,
    catalog: pl.DataFrame | None,
    groups: GroupsFrom,
    audit: Audit | None = None,
) -> tuple[pl.DataFrame, Grouping]:
    """The columns of `Sales.items`, in the order of the ids.

    The catalogue has the last word on every field, and what it does not list is not on sale.
    """
    items = _from_lines(lines, audit or Audit())
    if catalog is not None:
        items = _with_catalog(items, with_all_fields(catalog))
    items = items.filter(pl.col("price").is_not_null()).sort("id")
    items, grouping = find_variants(items, groups)
    items = items.with_row_index().with_columns(pl.col("group").str.head(MAX_ID_LENGTH))
    first = (
        pl.when(pl.col("group").is_null()).then("index").otherwise(pl.min("index").over("group"))
    )
    further = pl.col("categories").list.set_difference(pl.concat_list("category"))
    return items.select(
        "price", "id", "category", "name", "group", "size", "on_sale",
        cost=pl.when(pl.col("cost") > 0).then("cost"),
        categories=further.list.sort(),
        url=_addresses(items["url"]),
        image=_addresses(items["image"]),
        attributes=_attributes(items),
        product=(first.rank("dense") - 1).cast(pl.Int32),
    ), grouping  # fmt: skip


def with_all_fields(items: pl.DataFrame) -> pl.DataFrame:
    """The columns of FIELDS and no others. One that is missing is null."""
    return items.select(
        (pl.col(name) if name in items.columns else pl.lit(None)).cast(kind).alias(name)
        for name, kind in FIELDS.items()
    )


def commonest_of(rows: pl.DataFrame, key: str, column: str) -> pl.DataFrame:
    """Each key's most frequent value in the column. A key that has none is left out."""
    counts = rows.group_by(key, column).len().drop_nulls()
    best = counts.sort("len", column, descending=[True, False]).unique(key, keep="first")
    return best.drop("len")


def _from_lines(lines: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    """An item has its current price, the median cost of its lines, and their commonest texts."""
    filled = [each.name for each in lines if each.null_count() < len(lines)]
    items = current_prices(lines, audit)
    if "cost" in filled:
        costs = lines.group_by("product").agg(pl.col("cost").median().round_sig_figs(12))
        items = items.join(costs, on="product")
    for name in (*_TEXTS, "categories"):
        if name in filled:
            items = items.join(commonest_of(lines, "product", name), on="product", how="left")
    return with_all_fields(items.rename({"product": "id"}).with_columns(on_sale=True))


def _with_catalog(items: pl.DataFrame, catalog: pl.DataFrame) -> pl.DataFrame:
    """A variant that is no longer listed follows the others of its group to their new one."""
    both = items.select("id", old="group").join(catalog.select("id", "group"), on="id")
    renamed = commonest_of(both, "old", "group")
    group = pl.col("group").replace(renamed["old"], renamed["group"])
    return items.with_columns(group, on_sale=False).update(catalog, on="id", how="full")


def _addresses(cells: pl.Series) -> pl.Series:
    """Only an http or https address is kept. A bare file name, say, is of no use to a page."""
    is_address = TypeAdapter(Address).validate_python
    usable = []
    for cell in cells.drop_nulls().unique():
        with suppress(ValidationError):
            usable.append(is_address(cell))
    return cells.set(~cells.is_in(usable).fill_null(True), None)


def _attributes(items: pl.DataFrame) -> pl.Series:
    names = ("brand", "size", "colour")
    texts = []
    for *values, others in items.select(*names, "attributes").iter_rows():
        known = {
            name: each[:MAX_ID_LENGTH] for name, each in zip(names, values, strict=True) if each
        }
        merged = (json.loads(others) if others else {}) | known
        texts.append(encode(merged) if merged else None)
    return pl.Series(texts, dtype=pl.String)
