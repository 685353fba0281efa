"""Tell an order's total, which its lines repeat, from a price that happens to be flat."""

import polars as pl

from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.platforms.vocabulary import pattern
from assort_stream.offline.tables.headers import plain
from assort_stream.offline.tables.numbers import rough_numbers
from assort_stream.offline.tables.table import Table

_ROWS_JUDGED = 20_000


def is_order_total(table: Table, role: str, money: list[str], audit: Audit) -> bool:
    """Whether a column is the same on all of an order's lines, and not as one flat price is."""
    name = table.columns[role]
    named_total = bool(pattern("columns", "order_totals").fullmatch(plain(name)))
    rows = table.rows.head(_ROWS_JUDGED)
    keys: list[str] = [key for key in ("basket", "customer", "day") if key in rows.columns]
    keys = ["basket"] if "basket" in keys else keys
    value = pl.col(role)
    orders = rows.group_by(keys).agg(
        products=pl.col("product").n_unique(), values=value.drop_nulls().n_unique()
    )
    mixed = orders.filter(pl.col("products") > 1, pl.col("values") > 0)
    if mixed.is_empty() or (mixed["values"] == 1).sum() < 0.95 * len(mixed):
        return False
    if _adds_up_like_orders(rows, keys, role, money, named_total):
        audit.notes.append(
            f"{name!r} is the same on all of an order's lines, so it is the order's total and no "
            f"price. If it is the line's, give --column 'total={name}'."
        )
        return True
    if named_total:
        audit.notes.append(
            f"{name!r} is the same on all of an order's lines, but was taken as each line's total. "
            "If it is the order's, give --column price=NAME or --prices FILE."
        )
    return False


def _adds_up_like_orders(
    rows: pl.DataFrame, keys: list[str], role: str, money: list[str], named_total: bool
) -> bool:
    value, units = pl.col(role), pl.col("quantity")
    numbers = [rough_numbers(rows[each]) for each in (*money, "quantity") if each in rows.columns]
    rows = rows.with_columns(quantity=1.0).with_columns(numbers).with_columns(units.fill_null(1))
    others = [each for each in money if each != role]
    orders = rows.group_by(keys).agg(
        *((pl.col(each) * units).sum() for each in others),
        value.max(),
        units.sum(),
        lines=pl.len(),
        once=value.count() == 1,
        uneven=units.n_unique() > 1,
    )
    several = orders.filter(pl.col("lines") > 1, value > 0)
    sums = [(value / pl.col(each)).is_between(0.75, 1.5).mean() > 0.5 for each in others]
    signs = [pl.col("once").all(), pl.col("uneven").any(), *sums]
    if named_total and several.select(pl.any_horizontal(signs)).item():
        return True
    # A flat price stays with its product. An order's total changes, and grows with the order.
    seen = rows.group_by("product").agg(
        lines=value.count(),
        changes=(value.n_unique() > 1) & ((value / units).round(2).n_unique() > 1),
    )
    repeated = seen.filter(pl.col("lines") > 1)
    if repeated["changes"].sum() <= len(repeated) / 2:
        return False
    growth = orders.select(pl.corr(role, "quantity").fill_nan(0)).item() or 0
    varied = orders[role].n_unique() > len(orders) / 2
    return named_total or (len(several) > 1 and (growth > 0.3 or varied))
