"""A line's unit price, from a column that holds that, the line's total, or only the order's."""

from dataclasses import replace

import polars as pl

from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.columns import MONEY
from assort_stream.offline.logs.currencies import currency_of, in_one_currency
from assort_stream.offline.logs.order_totals import is_order_total
from assort_stream.offline.platforms.vocabulary import is_named, pattern
from assort_stream.offline.tables.headers import plain
from assort_stream.offline.tables.numbers import as_floats, number_cells, rough_numbers
from assort_stream.offline.tables.odd_cells import far_larger
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

_ROWS_JUDGED = 200_000


def unit_prices(table: Table, reading: Reading, audit: Audit) -> Table:
    """The lines that sold something, with `price` as a number: null where it is not known."""
    settled = any(role in table.stated and role in table.columns for role in ("price", "total"))
    settled = settled or _multiplies_to_total(table)
    table = _with_numbers(_one_money_column(table, audit), reading, audit)
    quantity, price = pl.col("quantity"), pl.col("price")
    rows = audit.leave_out(table.rows, (quantity < 0) | (price < 0), "returns and refunds")
    rows = audit.leave_out(rows, quantity == 0, "lines with a zero quantity")
    rows = audit.leave_out(rows, price == 0, "lines with a zero price")
    roles = dict(table.columns)
    if role := next((role for role in ("price", "total") if role in roles), None):
        rows = in_one_currency(rows, reading.currency, audit)
        if "quantity" in roles and not settled:
            name = roles.pop(role)
            roles[_role_by_values(rows, role, name, audit)] = name
        if "total" in roles and "quantity" in roles:
            rows = rows.with_columns(price / quantity)
        audit.count("lines with no price: kept as purchases", rows["price"].null_count())
    numeric = ("quantity", "price", "total")
    audit.settle_columns(**{each: [roles[each]] if each in roles else [] for each in numeric})
    return replace(table, columns=roles, rows=rows)


def _with_numbers(table: Table, reading: Reading, audit: Audit) -> Table:
    """The table with its quantity and its money as floats, and the money's `currency`."""
    numeric = [role for role in ("quantity", "price", "total") if role in table.columns]
    columns = number_cells(table, numeric, reading.decimal)
    for role, cells in columns.items():
        audit.settle(decimal=cells.decimal)
        for problem, texts in {
            "is not a number": cells.unreadable,
            "is absurdly large": far_larger(table.rows[role], cells.values),
        }.items():
            table = audit.odd_cells(table, role, texts, problem) if texts else table
        if role != "quantity":
            table = table.with_cells(currency=currency_of(table, role, cells))
    absent = dict.fromkeys({"quantity", "price", "total"} - {*numeric}, pl.lit(None, pl.Float64))
    table = table.with_cells(*(as_floats(*each) for each in columns.items()), **absent)
    return table.with_cells(price=pl.coalesce("price", "total"))


def _is_for_one_unit(name: str) -> bool:
    is_unit_price = is_named(plain(name), "unit_price")
    return is_unit_price and not pattern("columns", "either_price").fullmatch(plain(name))


def _one_money_column(table: Table, audit: Audit) -> Table:
    """The table with at most one column of money, as `price` or as `total`."""
    roles = table.columns
    if "amount" in roles and ("price" in roles or ("total" in roles and not _is_money(table))):
        is_free = "quantity" not in roles and "quantity" not in table.stated
        table = table.with_role("quantity", "amount") if is_free else table.without("amount")
    elif "total" in table.stated:
        table = table.without("amount")
    money = [each for role in MONEY for each in table.family(role)]
    filled = {role: len(table.rows) - table.rows[role].null_count() for role in money}
    stated = [each for each in money if each in table.stated]
    best = max(stated, key=lambda each: filled[each] > 0, default=None)
    for role in [] if best else money:
        doubtful = not _is_for_one_unit(roles[role])
        if not filled[role] or (doubtful and is_order_total(table, role, money, audit)):
            continue
        if filled[role] >= max(filled[each] for each in money) / 2:
            best = role
            break
        audit.notes.append(f"{roles[role]!r} is mostly empty, so it is not the price.")
    table = table.without(*(role for role in money if role != best))
    if best is None:
        return table
    return table.with_role("price" if best.startswith(("price", "rate")) else "total", best)


def _multiplies_to_total(table: Table) -> bool:
    """Whether another column confirms that `price` is for one unit."""
    if not {"quantity", "price", "total"} <= table.columns.keys():
        return False
    rows = table.rows.head(1_000)
    quantity, price, total = (rough_numbers(rows[role]) for role in ("quantity", "price", "total"))
    agrees = ((quantity * price - total).abs() < 0.011).filter(quantity > 1)
    return agrees.sum() > len(agrees) / 2


def _role_by_values(rows: pl.DataFrame, role: str, name: str, audit: Audit) -> str:
    """Whether the column that its name made `role` is a unit's `price` or a line's `total`."""
    if role == "total":
        if not _ignores_quantity(rows):
            return "total"
        audit.notes.append(
            f"{name!r} is the same whatever the quantity, so it is a unit price. "
            f"If it is the line's total, give --column 'total={name}'."
        )
        return "price"
    if not _grows_with_quantity(rows):
        return "price"
    if _is_for_one_unit(name):
        audit.notes.append(
            f"{name!r} rises with the quantity, but its name says that it is for one unit. "
            f"If it is the line's total, give --column 'total={name}'."
        )
        return "price"
    audit.notes.append(
        f"{name!r} rises with the quantity, so it is the line's total. "
        f"If it is a unit price, give --column 'price={name}'."
    )
    return "total"


def _ignores_quantity(rows: pl.DataFrame) -> bool:
    """Whether products that were bought in several quantities always have the same amount."""
    values = pl.col("quantity", "price").drop_nulls().n_unique()
    products = rows.head(_ROWS_JUDGED // 10).group_by("product").agg(values)
    flat = products.filter(pl.col("quantity") > 1)["price"] == 1
    return len(flat) > 1 and flat.sum() > 0.9 * len(flat)


def _is_money(table: Table) -> bool:
    """Whether "amount" is written as money is, with a currency's sign or with cents."""
    cells = table.rows["amount"].head(1_000).drop_nulls()
    return cells.str.contains(r"\p{Sc}|[.,]([1-9]\d|0[1-9])$").sum() > len(cells) / 2


def _grows_with_quantity(rows: pl.DataFrame) -> bool:
    """Whether a "price" is the line's total: then within a product it rises with the quantity.

    The slope of log price on log quantity is near 1 for totals, and 0 or less for unit prices.
    """
    logs = rows.head(_ROWS_JUDGED).select("product", pl.col("quantity", "price").log()).drop_nulls()
    centred = logs.select(pl.exclude("product") - pl.exclude("product").mean().over("product"))
    quantity, price = centred["quantity"], centred["price"]
    return float((quantity * (price - quantity / 2)).sum()) > 1e-9
