"""Give a catalogue's items the ids by which the shop's orders know them."""

import polars as pl

from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.products.items import FIELDS

_KEYS = {
    "id": None,
    "row_id": "its column of ids",
    "variant_id": "the number that ends each id",
    "mpn": "part number",
    "barcode": "barcode",
    "name": "name",
}


def matched(catalog: pl.DataFrame, known: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    """The catalogue with one row for each id. `known` has the `id` and `name` of items so far.

    One key serves the whole file, the one that finds the most, since a barcode or a row's number
    may equal some other item's id by chance.
    """
    ids = known["id"].implode()
    hits = {key: int(catalog[key].is_in(ids).sum()) for key in _KEYS}
    key = max(hits, key=hits.__getitem__)
    found: pl.Expr = pl.when(pl.col(key).is_in(ids)).then(key)
    otherwise = pl.coalesce(key, "id")
    names = known.drop_nulls("name").filter(pl.col("name").is_unique())
    if catalog["name"].is_in(names["name"].implode()).sum() > 2 * hits[key]:
        found = pl.col("name").replace_strict(names["name"], names["id"], default=None)
        key, otherwise = "name", pl.col("id")
    if _KEYS[key]:
        audit.notes.append(f"Its products were matched by {_KEYS[key]}.")
    # Orders know an item that had no SKU by its name, and some know only a variant's parent.
    found = pl.coalesce(found, pl.when(pl.col("name").is_in(ids)).then("name"))
    rows = catalog.with_columns(found=found.cast(pl.String))
    is_whole = pl.col("found").is_null().all().over("group") & pl.col("group").is_not_null()
    parent = pl.coalesce(pl.when(pl.col(each).is_in(ids)).then(each) for each in ("group", "title"))
    rows = rows.with_columns(id=pl.coalesce("found", pl.when(is_whole).then(parent), otherwise))
    return _one_row_each(rows, audit).select(FIELDS.names())


def _one_row_each(rows: pl.DataFrame, audit: Audit) -> pl.DataFrame:
    """Variants that share an id are one item. Products that share one have no certain price."""
    if rows["id"].is_unique().all():
        return rows

    def differs(name: str) -> pl.Expr:
        return pl.col(name).n_unique().over("id") > 1

    are_variants = ~differs("group") & pl.col("group").is_not_null()
    rows = rows.with_columns(
        *(
            pl.when(~differs(name)).then(name)
            for name in ("variant", "size", "colour", "attributes")
        ),
        name=pl.when(differs("name") & are_variants).then("title").otherwise("name"),
    )
    rows = rows.filter(pl.col("on_sale") | ~pl.col("on_sale").any().over("id"))
    in_doubt = differs("price") & ~are_variants
    if twice := rows.filter(in_doubt)["id"].unique(maintain_order=True).to_list():
        audit.notes.append(f"Listed at two prices, so neither is used: {named(twice)}.")
    rows = rows.with_columns(price=pl.when(~in_doubt).then(pl.col("price").min().over("id")))
    return rows.unique("id", keep="first", maintain_order=True)
