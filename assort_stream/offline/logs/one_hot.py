"""A column for each product, with a mark or a count where the row's basket has it."""

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.columns import ROW_IDS
from assort_stream.offline.tables.flags import NO, YES
from assort_stream.offline.tables.headers import plain
from assort_stream.offline.tables.table import Grid

_ABSENT = [*NO, "0", "0.0", "?", "na", "n/a", "nan", "-"]
_MARKS = [*YES, *_ABSENT, "x", "1", "1.0"]


def product_columns(body: Grid) -> list[int]:
    """The positions of the products' columns, or none if the table is not one-hot."""
    names = [plain(name) for name in body.header]
    columns = {at: body.column(at) for at, name in enumerate(names) if name not in ROW_IDS}
    marked = {at for at, cells in columns.items() if is_flags(cells)}
    # Numbers in every row are the rows' own, or an age or a total, unless all columns hold counts.
    counted = [at for at, cells in columns.items() if at not in marked and _is_counts(cells)]
    full = [at for at in counted if not _absent(columns[at]).any()]
    if full != counted:
        full = [at for at in full if at == 0 and columns[at].is_unique().all()]
    products = sorted({*marked, *counted} - {*full})
    if len(products) < max(2, len(names) / 2) or len(set(names)) < len(names):
        return []
    cells = _stacked(body, products)
    # Under a row of numbers, other numbers are more baskets, and that row is no header.
    if all(names[at].isdigit() for at in products) and (cells.has_nulls() or not is_flags(cells)):
        return []
    if _absent(cells).sum() < len(cells) / 10:
        return []
    for at in sorted(columns.keys() - {*products, *full}):
        _refuse_stray_cell(body, at)
    return products


def marked_lines(body: Grid, products: list[int]) -> pl.DataFrame:
    """A `product` and a `row` for each mark."""
    labels = pl.DataFrame({"product": [body.header[at] for at in products]})
    lines = labels.join(body.rows.select("row"), how="cross", maintain_order="left_right")
    return lines.filter(~_absent(_stacked(body, products))).sort("row", maintain_order=True)


def is_flags(cells: pl.Series) -> bool:
    return cells.unique().drop_nulls().str.to_lowercase().is_in(_MARKS).all()


def _is_counts(cells: pl.Series) -> bool:
    values = cells.unique()
    return is_flags(values.filter(~values.str.contains(r"^\d{1,3}(\.0)?$")))


def _stacked(body: Grid, products: list[int]) -> pl.Series:
    return pl.concat([body.column(at).alias("cell") for at in products])


def _absent(cells: pl.Series) -> pl.Series:
    return cells.is_null() | cells.str.to_lowercase().is_in(_ABSENT)


def _refuse_stray_cell(body: Grid, at: int) -> None:
    """One bad cell would otherwise cost a product its whole column, in silence."""
    cells = body.column(at)
    stray = ~cells.str.to_lowercase().is_in(_MARKS)
    if 0 < stray.sum() <= cells.count() / 4:
        first = stray.arg_true()[0]
        raise BadInput(
            f"{body.file.name}, row {body.rows['row'][first]}, column {body.header[at]!r}: "
            f"{cells[first][:60]!r} is neither a mark nor a count: mend it, or delete the column"
        )
