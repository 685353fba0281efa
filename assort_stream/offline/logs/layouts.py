"""Tables that do not have a row for each order line, rearranged so that they do."""

import re
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs import list_cells, one_hot
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.columns import LOG, ROW_IDS
from assort_stream.offline.tables.headers import listed, plain
from assort_stream.offline.tables.table import Grid

_LIST = re.compile(
    r"(basket|cart|order|line|purchased)?(items|products|skus|articles|(item|product)(ids|names|list|set))"
    r"(purchased|bought|ordered)?|basket|cart|transactions?"
)
_NUMBERED = re.compile(r"(?:product|item|productitem|lineitem|sku)(\d+)([a-z]*)")
_FIELDS = {"": "product", "id": "product id", "sku": "sku", "name": "product name"}
_FIELDS |= {"quantity": "quantity", "qty": "quantity", "price": "price", "total": "line total"}
_OF_A_LINE = {
    name for role in ("quantity", "price", "total", "amount") for name in LOG[role].split()
}


def as_order_lines(grid: Grid, items: str | None, audit: Audit) -> Grid | None:
    """The grid with a row for each product of each basket, if its layout is a known one."""
    if len(grid.rows) < 2:
        return None
    header = [cell or "" for cell in grid.rows.row(0)[1:]]
    body = replace(grid, header=header, rows=grid.rows.slice(1))
    if items:
        if plain(items) not in map(plain, header):
            raise BadInput(f"{grid.file.name} has no column {items!r}: it has {listed(header)}")
        return _from_lists(body, [*map(plain, header)].index(plain(items)), audit)
    for at, name in enumerate(header):
        if _is_list(plain(name), body.column(at)):
            return _from_lists(body, at, audit)
    return (
        _from_numbered(body, audit)
        or _from_one_hot(body, audit)
        or _from_pairs(grid, audit)
        or _from_unnamed_lists(body, audit)
    )


def names_a_list(name: str) -> bool:
    return bool(_LIST.fullmatch(plain(name)))


def _is_list(name: str, cells: pl.Series) -> bool:
    """A column "Items" may be their number, and "Basket" its id."""
    if not _LIST.fullmatch(name) or cells.str.contains(r"^[\d.]*$").all():
        return False
    return name not in ROW_IDS or list_cells.separator(cells) is not None


def _from_lists(body: Grid, at: int, audit: Audit) -> Grid:
    lines = pl.DataFrame({"row": body.rows["row"], "product": list_cells.split(body.column(at))})
    audit.notes.append(f"Each cell of {body.header[at]!r} was read as a list of products.")
    return _joined(body, {at}, lines.explode("product"))


def _from_unnamed_lists(body: Grid, audit: Audit) -> Grid | None:
    if any(re.search(r"[\d,;|]", name) for name in body.header):  # a basket, and no header
        return None
    lists = [at for at in range(len(body.header)) if list_cells.are_bare_lists(body.column(at))]
    return _from_lists(body, lists[0], audit) if len(lists) == 1 and len(body.header) < 5 else None


def _from_numbered(body: Grid, audit: Audit) -> Grid | None:
    """Columns such as "Item 1" and "Item 2", or "Product Item 1 SKU" and "Product Item 1 Total"."""
    matches = {
        at: m for at, name in enumerate(body.header) if (m := _NUMBERED.fullmatch(plain(name)))
    }
    slots: dict[str, dict[str, pl.Series]] = {}
    for at, match in matches.items():
        if match[2] in _FIELDS:
            slots.setdefault(match[1], {})[_FIELDS[match[2]]] = body.column(at)
    if not slots or all(one_hot.is_flags(body.column(at)) for at in matches):
        return None
    frames = [pl.DataFrame({"row": body.rows["row"], **_unpacked(slot)}) for slot in slots.values()]
    lines = pl.concat(frames, how="diagonal").filter(
        pl.any_horizontal(pl.exclude("row").is_not_null())
    )
    audit.notes.append(
        f"Each row was read as an order, with its products in {len(slots):,} columns."
    )
    return _joined(body, set(matches), lines.sort("row", maintain_order=True))


def _unpacked(slot: Mapping[str, pl.Series]) -> Mapping[str, pl.Series]:
    """WooCommerce's exporters put a line in one cell: name:Mug|sku:m1|quantity:2|total:16."""
    cells = slot.get("product")
    if cells is None or not cells.str.contains(r"(^|\|)quantity:").all():
        return slot
    keys = ("sku", "name", "quantity", "total")
    return {_FIELDS[key]: cells.str.extract(rf"(?:^|\|){key}:([^|]+)") for key in keys}


def _from_one_hot(body: Grid, audit: Audit) -> Grid | None:
    if not (products := one_hot.product_columns(body)):
        return None
    others = [name for at, name in enumerate(body.header) if at not in products and name]
    audit.notes.append(
        f"Each row was read as a basket, and {len(products):,} columns as products"
        + (f", but not {listed(others)}." if others else ".")
    )
    return _joined(body, set(products), one_hot.marked_lines(body, products))


def _from_pairs(grid: Grid, audit: Audit) -> Grid | None:
    """No header, and two columns: a number that stays the same for a few rows, and a product."""
    if len(grid.header) != 2 or grid.column(0).has_nulls() or grid.column(1).has_nulls():
        return None
    baskets = grid.column(0)
    runs = baskets.rle_id().n_unique()
    if (
        not baskets.str.contains(r"\d").all()
        or not runs == baskets.n_unique() <= len(baskets) * 0.75
    ):
        return None
    audit.notes.append(
        "There is no header. The first column was read as the basket, the second as the product."
    )
    return replace(grid, header=["basket", "product"])


def _joined(body: Grid, used: set[int], lines: pl.DataFrame) -> Grid:
    """The lines with their rows' other cells, but for the money, which is the whole order's."""
    names = [plain(name) for name in body.header]
    dropped = _OF_A_LINE | {*LOG["product"].split(), *LOG["name"].split()}
    kept = [at for at, name in enumerate(names) if at not in used and name not in dropped]
    header = [*lines.drop("row").columns, *(body.header[at] for at in kept)]
    details = body.rows.select("row", *(body.column(at) for at in kept))
    if not any(names[at] in LOG["basket"].split() for at in kept):
        header, details = (
            [*header, "basket"],
            details.with_columns(basket=pl.col("row").cast(pl.String)),
        )
    rows = lines.select("row", pl.exclude("row")).join(details, on="row", maintain_order="left")
    return replace(body, header=header, rows=rows)
