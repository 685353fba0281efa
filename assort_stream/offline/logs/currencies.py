"""Prices come from one currency. Orders in the others still count as purchases."""

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.tables.numbers import BLANKS, NumberCells
from assort_stream.offline.tables.table import Table

_WITHOUT_CENTS = ("JPY", "KRW", "VND", "CLP", "ISK")


def currency_of(table: Table, role: str, money: NumberCells) -> pl.Expr:
    """Each row's currency: from its own column, or else the sign in its cell of money."""
    if "currency" in table.columns and table.rows["currency"].count():
        cell = pl.col("currency")
        cell = pl.when(~cell.str.to_lowercase().is_in(BLANKS)).then(cell.str.to_uppercase())
        # Some exports give it on an order's first line only.
        return cell.forward_fill().over("basket") if "basket" in table.columns else cell
    if not money.units:
        return pl.lit(None, pl.String)
    signs = {text: unit.upper() for text, unit in money.units.items()}
    return pl.col(role).replace_strict(signs, default=None, return_dtype=pl.String)


def in_one_currency(rows: pl.DataFrame, chosen: str | None, audit: Audit) -> pl.DataFrame:
    """The rows, with no `price` in any currency but the chosen one, or that of most orders."""
    currency, price = pl.col("currency"), pl.col("price")
    main = None
    if rows["currency"].count():
        orders = pl.col("basket").n_unique() if "basket" in rows.columns else pl.len()
        counts = rows.drop_nulls("currency").group_by("currency").agg(orders=orders)
        counts = counts.sort("orders", "currency", descending=[True, False])
        main = chosen.upper() if chosen else counts["currency"][0]
        if others := [each for each in counts["currency"] if each != main]:
            if len(others) == len(counts):
                raise BadInput(
                    f"{audit.source} has no prices in {main}: give --currency, from {named(others)}"
                )
            share = counts.filter(currency == main)["orders"][0]
            audit.notes.append(
                f"Prices come from the {share:,} of {counts['orders'].sum():,} orders in {main}. "
                f"Those in {named(others)} count as purchases only. To choose, give --currency."
            )
            rows = rows.with_columns(pl.when((currency == main).fill_null(True)).then(price))
        if rows["currency"].count() > len(rows) / 2:
            audit.settle(currency=main)
    in_cents = audit.platform.cents and main not in _WITHOUT_CENTS
    return rows.with_columns(price / 100) if in_cents else rows
