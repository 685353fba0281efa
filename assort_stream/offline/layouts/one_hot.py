"""A column for each product, with a mark or a count where the row's basket has it."""

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.platforms.vocabulary import is_named
from assort_stream.offline.tables.flags import NO, YES
from assort_stream.offline.tables.headers import plain
from assort_stream.offline.tables.odd_cells import are_few
from assort_stream.offline.tables.table import Grid

_ABSENT = [*NO, "0", "0.0", "?", "na", "n/a", "nan", "-"]
_COUNT = r"^\d{1,3}(\.0)?$"
_OF_A_ROW = ("", "id", "tid", "index", "unnamed0")
_CALENDAR = (
    "day", "weekday", "dayofweek", "week", "month", "quarter", "year", "hour", "minute", "tag",
    "monat", "jahr", "jour", "mois", "annee", "dia", "mes", "ano", "giorno", "mese",
)  # fmt: skip
_MARKS = [*YES, *_ABSENT, "x", "1", "1.0"]


def product_columns(body: Grid) -> list[int]:
    """The positions of the products' columns, or none if the table is not one-hot."""
    names = [plain(name) for name in body.header]
    columns = {at: body.column(at) for at, name in enumerate(names) if not is_row_id(name)}
    columns = {at: cells for at, cells in columns.items() if not _is_calendar(names[at], cells)}
    marked = {at for at, cells in columns.items() if is_flags(cells)}
    # Numbers in every row are the rows' own, or an age or a total, unless all columns hold counts.
    counted = [at for at, cells in columns.items() if at not in marked and _is_counts(cells)]
    full = [at for at in counted if not _absent(columns[at]).any()]
    if full != counted:
        full = [at for at in full if at == 0 and columns[at].is_unique().all()]
    products = sorted({*marked, *counted} - {*full})
    if len(products) < max(2, (len(names) - sum(n in _CALENDAR for n in names)) / 2) or len(
        set(names)
    ) < len(names):
        return []
    cells = _stacked(body, products)
    # Under a row of numbers, other numbers are more baskets, and that row is no header.
    if all(names[at].isdigit() for at in products) and (cells.has_nulls() or not is_flags(cells)):
        return []
    if _absent(cells).sum() < len(cells) / 10:
        return []
    for at in sorted(columns.keys() - {*products, *full}):
        products += [at] * _has_stray_cells(body, at)
    return sorted(products)


def is_row_id(name: str) -> bool:
    return name in _OF_A_ROW or is_named(name, "basket", "customer")


def stray_rows(body: Grid, products: list[int]) -> list[int]:
    """The rows in which a product's cell is neither a mark nor a count."""
    strays = pl.any_horizontal(_is_stray(body.column(at)) for at in products)
    return body.rows.filter(strays)["row"].to_list()


def marked_lines(body: Grid, products: list[int]) -> pl.DataFrame:
    """A `product` and a `row` for each mark."""
    labels = pl.DataFrame({"product": [body.header[at] for at in products]})
    lines = labels.join(body.rows.select("row"), how="cross", maintain_order="left_right")
    return lines.filter(~_absent(_stacked(body, products))).sort("row", maintain_order=True)


def is_flags(cells: pl.Series) -> bool:
    return cells.unique().drop_nulls().str.to_lowercase().is_in(_MARKS).all()


def _is_counts(cells: pl.Series) -> bool:
    values = cells.unique()
    return is_flags(values.filter(~values.str.contains(_COUNT)))


def _stacked(body: Grid, products: list[int]) -> pl.Series:
    return pl.concat([body.column(at).alias("cell") for at in products])


def _absent(cells: pl.Series) -> pl.Series:
    return cells.is_null() | cells.str.to_lowercase().is_in(_ABSENT)


def _is_calendar(name: str, cells: pl.Series) -> bool:
    """A gift "Tag" may be a product, but then some baskets are without it."""
    return name in _CALENDAR and (
        name in ("weekday", "dayofweek", "hour", "minute") or not _absent(cells).any()
    )


def _is_stray(cells: pl.Series) -> pl.Series:
    return ~cells.str.to_lowercase().is_in(_MARKS) & ~cells.str.contains(_COUNT)


def _has_stray_cells(body: Grid, at: int) -> bool:
    """Whether this is a product's column but for a few cells. More of them refuse the file."""
    cells = body.column(at)
    stray = _is_stray(cells)
    if not 0 < stray.sum() <= cells.count() / 4 or not _absent(cells).any():
        return False
    if are_few(int(stray.sum()), len(cells)):
        return True
    first = stray.arg_true()[0]
    raise BadInput(
        f"{body.file.name}, row {body.rows['row'][first]}, column {body.header[at]!r}: "
        f"{cells[first][:60]!r} is neither a mark nor a count: mend it, or delete the column"
    )
