"""Tables that do not have a row for each order line, rearranged so that they do."""

import re
from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.layouts import list_cells, one_hot
from assort_stream.offline.layouts.order_prices import with_unit_prices
from assort_stream.offline.platforms.vocabulary import is_named, usual_names
from assort_stream.offline.tables.headers import Wanted, listed, plain
from assort_stream.offline.tables.nested import ROW, flatten
from assort_stream.offline.tables.reading import DecimalMark
from assort_stream.offline.tables.records import parse_json
from assort_stream.offline.tables.table import Grid

_LIST = re.compile(
    r"(basket|cart|order|line|purchased)?(items|products|skus|articles|(item|product)(ids|names|list|set))"
    r"(purchased|bought|ordered)?|basket|cart|transactions?"
)
_NUMBERED = re.compile(r"(?:product|item|productitem|lineitem|sku)(\d+)([a-z]*)")
_FIELDS = {"": "product", "id": "product id", "sku": "sku", "name": "product name"}
_FIELDS |= {"quantity": "quantity", "qty": "quantity", "price": "price", "total": "line total"}
_OF_A_LINE = ("product", "name", "quantity", "price", "total", "amount")


def as_order_lines(
    grid: Grid, items: str | None, decimal: DecimalMark | None, notes: list[str]
) -> Grid | None:
    """The grid with a row for each product of each basket, if its layout is a known one."""
    if len(grid.rows) < 2:
        return None
    body = grid.headed()
    header = body.header
    if items:
        if plain(items) not in map(plain, header):
            raise BadInput(f"{grid.file.name} has no column {items!r}: it has {listed(header)}")
        return _from_lists(body, [*map(plain, header)].index(plain(items)), decimal, notes)
    for at, name in enumerate(header):
        if _is_list(plain(name), cells := body.column(at)) or list_cells.are_counted(cells):
            return _from_lists(body, at, decimal, notes)
    return (
        _from_numbered(body, notes)
        or _from_one_hot(body, notes)
        or _from_pairs(grid, notes)
        or _from_unnamed_lists(body, notes)
    )


def names_a_list(name: str) -> bool:
    return bool(_LIST.fullmatch(plain(name)))


def _is_list(name: str, cells: pl.Series) -> bool:
    """A column "Items" may be their number, and "Basket" its id."""
    if not _LIST.fullmatch(name) or cells.str.contains(r"^[\d.]*$").all():
        return False
    return not one_hot.is_row_id(name) or list_cells.separator(cells) is not None


def _from_lists(body: Grid, at: int, decimal: DecimalMark | None, notes: list[str]) -> Grid:
    cells, name = body.column(at), body.header[at]
    notes.append(f"Each cell of {name!r} was read as a list of products.")
    if list_cells.are_records(cells):
        records = [{"items": parse_json(cell or "")} for cell in cells]
        lines = flatten(records, Wanted({r: usual_names(r) for r in _OF_A_LINE}), body.file.limit)
        rows = body.rows["row"].gather(lines[ROW] - 1)
        return _joined(body, {at}, lines.drop(ROW).with_columns(rows))
    lines = pl.DataFrame({"row": body.rows["row"], "product": list_cells.split(cells)})
    lines = list_cells.with_counts(lines.explode("product"))
    if "quantity" in lines.columns:
        lines = with_unit_prices(lines, body, decimal, notes)
    return _joined(body, {at}, lines)


def _from_unnamed_lists(body: Grid, notes: list[str]) -> Grid | None:
    if any(re.search(r"[\d,;|]", name) for name in body.header):  # a basket, and no header
        return None
    lists = [at for at in range(len(body.header)) if list_cells.are_bare_lists(body.column(at))]
    return (
        _from_lists(body, lists[0], None, notes)
        if len(lists) == 1 and len(body.header) < 5
        else None
    )


def _from_numbered(body: Grid, notes: list[str]) -> Grid | None:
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
    notes.append(f"Each row was read as an order, with its products in {len(slots):,} columns.")
    return _joined(body, set(matches), lines.sort("row", maintain_order=True))


def _unpacked(slot: Mapping[str, pl.Series]) -> Mapping[str, pl.Series]:
    """WooCommerce's exporters put a line in one cell: name:Mug|sku:m1|quantity:2|total:16."""
    cells = slot.get("product")
    if cells is None or not cells.str.contains(r"(^|\|)quantity:").all():
        return slot
    keys = ("sku", "name", "quantity", "total")
    return {_FIELDS[key]: cells.str.extract(rf"(?:^|\|){key}:([^|]+)") for key in keys}


def _from_one_hot(body: Grid, notes: list[str]) -> Grid | None:
    if not (products := one_hot.product_columns(body)):
        return None
    others = [name for at, name in enumerate(body.header) if at not in products and name]
    notes.append(
        f"Each row was read as a basket, and {len(products):,} columns as products"
        + (f", but not {listed(others)}." if others else ".")
    )
    if strays := one_hot.stray_rows(body, products):
        notes.append(
            f"Left out for a cell that is no mark or count: row {', '.join(map(str, strays[:20]))}."
        )
    lines = one_hot.marked_lines(body, products).filter(~pl.col("row").is_in(strays))
    return _joined(body, set(products), lines)


def _from_pairs(grid: Grid, notes: list[str]) -> Grid | None:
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
    notes.append(
        "There is no header. The first column was read as the basket, the second as the product."
    )
    return replace(grid, header=["basket", "product"])


def _joined(body: Grid, used: set[int], lines: pl.DataFrame) -> Grid:
    """The lines with their rows' other cells, but for the money, which is the whole order's."""
    names = [plain(name) for name in body.header]
    kept = [
        at for at, name in enumerate(names) if at not in used and not is_named(name, *_OF_A_LINE)
    ]
    header = [*lines.drop("row").columns, *(body.header[at] for at in kept)]
    details = body.rows.select("row", *(body.column(at) for at in kept))
    if not any(is_named(names[at], "basket") for at in kept):
        header, details = (
            [*header, "basket"],
            details.with_columns(basket=pl.col("row").cast(pl.String)),
        )
    rows = lines.select("row", pl.exclude("row")).join(details, on="row", maintain_order="left")
    return replace(body, header=header, rows=rows)
