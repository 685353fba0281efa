"""What one row of a product export or feed says about its item."""

import html
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import quote

import polars as pl

from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.offline.json_lines import encode
from assort_stream.offline.products.option_values import kind_of_label
from assort_stream.offline.tables.table import Table

_MOST_ATTRIBUTES = 20  # of WooCommerce's numbered ones
_MOST_VALUES = 250  # in a list, as Shopify has for tags
_PLAIN_ATTRIBUTES = {
    "gender": "(googleshopping)?g?gender",
    "age_group": "(googleshopping)?g?agegroup",
    "material": "g?material",
    "pattern": "g?pattern",
    "condition": "(googleshopping)?g?condition",
}
DETAILS = {
    "row id": "id",
    "parent": "g?itemgroupid|parent|parentsku|parentid|group|ubergeordnetesprodukt|superior",
    "categories": "categories|category|kategorien|categorias",
    "taxonomy": "productcategory|standardizedproducttype|g?googleproductcategory",
    "brand": "g?brands?|vendor|manufacturer|marken?|marques?|marcas?",
    "tags": "tags|schlagworter|etiquettes|etiquetas",
    "size": "g?size",
    "colour": "g?colou?r",
    "cost": "costperitem|g?costofgoods(sold)?|cost|costprice|unitcost|meta.*cogcost",
    "url": "g?link|url|producturl|permalink|externalurl",
    "image": "g?imagelink|imagesrc|productimageurl|images?|imageurl|bilder|imagenes",
    "variant image": "variantimage(url)?",
    "published": "published(ononlinestore)?|veroffentlicht|publie|publicado",
    "status": "status",
    "visibility": "visibilityincatalog|sichtbarkeitimkatalog|visibilitedanslecatalogue"
    "|visibilidadenelcatalogo",
    "gift card": "giftcard",
    "mpn": "g?mpn",
    "barcode": "g?gtin.*|(variant)?barcodes?",
    **_PLAIN_ATTRIBUTES,
    **{f"label {n}": f"option{n}name" for n in (1, 2, 3)},
    **{
        f"{role} {n}": pattern.format(n=n)
        for n in range(1, _MOST_ATTRIBUTES + 1)
        for role, pattern in [
            ("attribute", "attribute?{n}name|nomdelattribut{n}|nombredelatributo{n}"),
            ("values", "attribute?{n}(value)?(wert)?|valeurdelattribut{n}|valordelatributo{n}"),
        ]
    },
}
# What a platform writes on a product's first or parent row only.
_OF_PRODUCT = ("categories", "taxonomy", "brand", "tags", "image", "gift card", *_PLAIN_ATTRIBUTES)
_STATES = ("published", "status", "visibility")
# WooCommerce has 0 for private and -1 for a draft, which spreadsheets respell.
_OFF_SALE = (
    r"(?i)^(0([.,]0+)?|'?[-−–]1.*|\(1.*|1.*-|false|falsch|faux|falso|no|draft|private|archived"
    r"|unlisted|hidden|disabled|inactive)$"
)
_WOOCOMMERCE_TYPE = re.compile(r"(simple|variation|external|subscription\w*)(,.*)?")
_GENERATED_ID = re.compile(r"(?:shopify_[A-Z]{2}_\d+|woocommerce_gpf|gla|wc_post_id)_(\d+)", re.I)

Cells = dict[str, Any]


def with_parents(table: Table) -> Table:
    """Each variant with its `group`, its `title`, and what only its product's row states."""
    roles = table.columns
    table = table.with_cells(
        *(table.ids(role) for role in ("product", "row id", "parent") if role in roles)
    )
    if "name" in roles:
        table = table.with_cells(title=pl.col("name"))
    if "handle" in roles:
        wanted = (*_OF_PRODUCT, *_STATES, "type", "title", *table.family("label"))
        first = pl.col([role for role in wanted if role in table.rows.columns]).drop_nulls().first()
        # Its column "Color" lists all of a product's colours.
        return table.with_cells(first.over("handle"), group=pl.col("handle")).without(
            "colour", "size"
        )
    if "parent" not in roles or not table.rows["parent"].count():
        return table
    # WooCommerce names a parent by its SKU, or else as "id:44".
    keys = [pl.col("product"), *([("id:" + pl.col("row id"))] if "row id" in roles else [])]
    parents = pl.concat(table.rows.with_columns(key=key) for key in keys).unique(
        "key", keep="first"
    )
    own = table.rows.select(key="parent").join(parents, "key", "left", maintain_order="left")
    inherited = [pl.coalesce(role, own[role]) for role in _OF_PRODUCT if role in roles]
    for role in {*_STATES} & {*roles}:
        is_off = own[role].str.contains(_OFF_SALE)
        inherited.append(pl.when(is_off).then(own[role]).otherwise(role).alias(role))
    for role in (*table.family("attribute"), *table.family("values")):
        inherited.append(pl.lit(own[role]).alias(f"parent's {role}"))
    # An item with no parent is a product of its own, whatever its name suggests.
    group = pl.coalesce(pl.col("parent").replace("0", None), *keys)
    rows = table.rows.with_columns(
        *inherited, group=group, **{"parent's id": own.get_column("row id", default=None)}
    )
    if "name" in roles:
        rows = rows.with_columns(title=pl.coalesce(own["name"], "name"))
    return replace(table, rows=rows)


def fields_of(row: Cells, shop_url: str | None) -> Cells:
    attributes = dict(_attributes(row))
    kinds = {
        kind_of_label(name): each for name, each in attributes.items() if isinstance(each, str)
    }
    category, *categories = dict.fromkeys(_categories(row)) or [None]
    is_withdrawn = any(re.match(_OFF_SALE, row.get(role) or "") for role in _STATES)
    generated = _GENERATED_ID.fullmatch(row["product"])
    return {
        "id": row["product"],
        "price": row["price"],
        "cost": row["cost"],
        "name": _text(row.get("name")),
        "category": category,
        "categories": categories[:_MOST_VALUES] or None,
        "group": _text(row.get("group")),
        "variant": None if row.get("variant") == "Default Title" else row.get("variant"),
        "size": _text(row.get("size")) or kinds.get("size"),
        "colour": _text(row.get("colour")) or kinds.get("colour"),
        "brand": _text(row.get("brand")),
        "url": row.get("url") or _page(row, shop_url),
        "image": re.split(r",\s*(?=https?:)", row.get("variant image") or row.get("image") or "")[0]
        or None,
        "attributes": encode(attributes) if attributes else None,
        "on_sale": row["in_stock"] and not is_withdrawn,
        "row_id": row.get("row id"),
        "variant_id": generated and generated[1],
        "mpn": row.get("mpn"),
        "barcode": row.get("barcode") and row["barcode"].lstrip("'"),
        "title": _text(row.get("title")),
    }


def _attributes(row: Cells) -> Iterator[tuple[str, str | list[str]]]:
    """Options go under the shop's own names for them, in lower case. A variant's own come last."""
    for name in _PLAIN_ATTRIBUTES:
        if value := _text(row.get(name)):
            yield name, value
    if tags := _listed(row.get("tags")):
        yield "tags", tags
    for role in sorted(row, key=lambda role: not role.startswith("parent's")):
        if "attribute " in role:
            values = _listed(row.get(role.replace("attribute", "values")))
        elif role.startswith("label ") and row[role] != "Title":
            values = list(filter(None, [_text(row.get(role.replace("label", "option")))]))
        else:
            continue
        if values and (label := _text(row[role])):
            yield label.lower(), values if len(values) > 1 else values[0]


def _categories(row: Cells) -> Iterator[str]:
    """A path such as "Home > Vases", and then "Home" and "Vases", which sessions may ask for."""
    own = row.get("type")
    if own and _WOOCOMMERCE_TYPE.fullmatch(own):
        own = None
    paths = _listed(row.get("categories")) or (_listed(own) if own and ">" in own else [])
    paths.sort(key=lambda path: -path.count(">"))
    paths = [*(paths or filter(None, [_text(own)])), *filter(None, [_text(row.get("taxonomy"))])]
    yield from paths
    for path in paths:
        steps = [step.strip() for step in path.split(">")][:10]
        yield from filter(None, steps)
        yield from (" > ".join(steps[:depth]) for depth in range(2, len(steps)))


def _page(row: Cells, shop_url: str | None) -> str | None:
    """Neither Shopify's export nor WooCommerce's has the shop's address."""
    if shop_url and row.get("handle"):
        return f"{shop_url.rstrip('/')}/products/{quote(row['handle'], safe='')}"
    if shop_url and (post := row.get("parent's id") or row.get("row id")):
        return f"{shop_url.rstrip('/')}/?post_type=product&p={quote(post, safe='')}"
    return None


def _listed(cell: str | None) -> list[str]:
    """WooCommerce writes a backslash before a comma that is part of a value."""
    values = (_text(value.replace("\\,", ",")) for value in re.split(r"(?<!\\),", cell or ""))
    return [value for value in values if value][:_MOST_VALUES]


def _text(cell: str | None) -> str | None:
    """WordPress stores "Cats & Dogs" with its ampersand escaped."""
    text = re.sub(r"&#?\w+;", lambda escaped: html.unescape(escaped[0]), cell or "")
    return text.strip()[:MAX_ID_LENGTH] or None
