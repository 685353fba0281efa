"""Unit prices, for a file that counts each order's products but gives only the order's total."""

from collections.abc import Sequence

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.platforms.vocabulary import usual_names
from assort_stream.offline.tables.headers import plain, ranked
from assort_stream.offline.tables.numbers import as_floats, number_cells
from assort_stream.offline.tables.reading import DecimalMark
from assort_stream.offline.tables.table import Grid, Table

_ROUNDS, _MOST_TRIED = 4, 12


def with_unit_prices(
    lines: pl.DataFrame, body: Grid, decimal: DecimalMark | None, notes: list[str]
) -> pl.DataFrame:
    """`lines` has row, product and quantity. It gains "unit price" if a column explains them.

    An order of one product shows its price. The orders of several must add up at those prices.
    """
    names = [plain(name) for name in body.header]
    named = [
        names.index(n) for role in ("total", "amount") for n in ranked(usual_names(role), names)
    ]
    counted = lines.with_columns(pl.col("quantity").cast(pl.Float64, strict=False))
    for at in _numeric(body, named)[:_MOST_TRIED]:
        cells = body.rows.select("row", total=body.column(at))
        table = Table(
            body.file.name, body.header, {"total": body.header[at]}, cells, body.file.kind != "text"
        )
        try:
            totals = cells.with_columns(
                as_floats("total", number_cells(table, ["total"], decimal)["total"])
            )
        except BadInput:
            if at in named:
                raise
            continue
        orders = counted.join(totals, on="row", how="left", maintain_order="left")
        if (prices := _solved(orders, trusted=at in named)) is not None:
            notes.append(f"Unit prices were worked out from the orders' {body.header[at]!r}.")
            texts = [None if price is None else f"{price:.4f}" for price in prices]
            return lines.with_columns(pl.Series("unit price", texts, pl.String))
    return lines


def _numeric(body: Grid, first: Sequence[int]) -> list[int]:
    order = dict.fromkeys([*first, *range(len(body.header))])
    shape = r"^\D{0,5}\d[\d.,' \u00a0]*\D{0,5}$"
    return [at for at in order if body.column(at).str.contains(shape).sum() > len(body.rows) / 2]


def _solved(orders: pl.DataFrame, *, trusted: bool) -> pl.Series | None:
    price, total, units = pl.col("price"), pl.col("total"), pl.col("quantity")
    usual = price.median().over("product")
    orders = orders.with_columns(
        price=pl.when(pl.len().over("row") == 1, total > 0).then(total / units)
    )
    several = orders.with_columns(usual).filter(pl.len().over("row") > 1, total > 0)
    sums = (
        several.group_by("row")
        .agg(
            known=price.is_not_null().all(),
            agrees=((price * units).sum() / total.first() - 1).abs() < 0.02,
        )
        .filter("known")
    )
    if orders["price"].drop_nulls().n_unique() < 2 or not (
        sums["agrees"].sum() >= len(sums) / 2 if len(sums) else trusted
    ):
        return None
    for _ in range(_ROUNDS):  # an order with one unknown price shows that too
        orders = orders.with_columns(usual=usual)
        rest = total - (pl.col("usual") * units).sum().over("row")
        last = pl.col("usual").is_null() & (pl.col("usual").null_count().over("row") == 1)
        orders = orders.with_columns(price.fill_null(pl.when(last, rest > 0).then(rest / units)))
    return orders["price"]
