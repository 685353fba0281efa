"""A line's unit price, from a column that holds that, the line's total, or only the order's."""

from dataclasses import replace

import polars as pl

from assort_stream.offline.logs import columns
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.tables.headers import plain
from assort_stream.offline.tables.numbers import read_numbers, rough_number
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

_ROWS_JUDGED = 200_000
_MAY_BE_LINE_TOTAL = [*columns.EITHER_PRICE.split(), "itemprice", "productprice"]
_OFTEN_ORDER_TOTAL = ("total", "subtotal", "totalamount", "totalprice", "amount", "revenue")
_AMAZON = {"amazonorderid", "quantitypurchased"}  # whose item-price is for all of a line's units


def settle_money(table: Table, reading: Reading, audit: Audit) -> Table:
    """The table with at most one column of money, as `price` or as `total`."""
    roles = table.columns
    if "amount" in roles and ("price" in roles or ("total" in roles and not _is_money(table))):
        is_free = "quantity" not in roles and "quantity" not in reading.columns
        table = table.with_role("quantity", "amount") if is_free else table.without("amount")
    elif "total" in reading.columns:
        table = table.without("amount")
    money = [each for role in ("price", "total", "amount", "rate") for each in table.family(role)]
    filled = {role: len(table.rows) - table.rows[role].null_count() for role in money}
    best = next((role for role in ("price", "total") if reading.columns.get(role)), None)
    for role in [] if best else money:
        if not filled[role] or _is_the_orders(table, role, money, audit):
            continue
        if filled[role] >= max(filled[each] for each in money) / 2:
            best = role
            break
        audit.notes.append(f"{roles[role]!r} is mostly empty, so it is not the price.")
    table = table.without(*(role for role in money if role != best))
    if best is None:
        return table
    return table.with_role("price" if best.startswith(("price", "rate")) else "total", best)


def unit_prices(table: Table, reading: Reading, audit: Audit) -> Table:
    """The lines that sold something, with `price` as a number: null where it is not known."""
    numeric = [role for role in ("quantity", "price", "total") if role in table.columns]
    absent = {
        role: pl.lit(None, pl.Float64)
        for role in ("quantity", "price", "total")
        if role not in numeric
    }
    quantity, price, roles = pl.col("quantity"), pl.col("price"), dict(table.columns)
    rows = read_numbers(table, numeric, reading.decimal).with_columns(**absent)
    rows = rows.with_columns(price=pl.coalesce("price", "total"))
    rows = audit.leave_out(rows, (quantity < 0) | (price < 0), "returns and refunds")
    rows = audit.leave_out(rows, quantity == 0, "lines with a zero quantity")
    rows = audit.leave_out(rows, price == 0, "lines with a zero price")
    name = plain(roles.get("price", ""))
    if name in _MAY_BE_LINE_TOTAL and "price" not in reading.columns and "quantity" in roles:
        amazon = name == "itemprice" and not _AMAZON.isdisjoint(map(plain, table.header))
        if amazon or _grows_with_quantity(rows):
            roles["total"] = roles.pop("price")
            audit.notes.append(
                f"{roles['total']!r} rises with the quantity, so it is the line's total. "
                f"If it is a unit price, give --column 'price={roles['total']}'."
            )
    if "total" in roles and "quantity" in roles:
        rows = rows.with_columns(price / quantity)
    if "price" in roles or "total" in roles:
        audit.count("lines with no price: kept as purchases", rows["price"].null_count())
    return replace(table, columns=roles, rows=rows)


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


def _is_the_orders(table: Table, role: str, money: list[str], audit: Audit) -> bool:
    """Whether a column is the same on all of an order's lines, and not as one flat price is."""
    name = table.columns[role]
    if plain(name) in columns.UNIT_PRICE.split() and plain(name) not in _MAY_BE_LINE_TOTAL:
        return False
    rows = table.rows.head(_ROWS_JUDGED // 10)
    keys: list[str] = [key for key in ("basket", "customer", "day") if key in rows.columns]
    keys = ["basket"] if "basket" in keys else keys
    value = pl.col(role)
    orders = rows.group_by(keys).agg(
        products=pl.col("product").n_unique(), values=value.drop_nulls().n_unique()
    )
    mixed = orders.filter(pl.col("products") > 1, pl.col("values") > 0)
    if mixed.is_empty() or (mixed["values"] == 1).sum() < 0.95 * len(mixed):
        return False
    if _adds_up_like_orders(rows, keys, role, money, plain(name) in _OFTEN_ORDER_TOTAL):
        audit.notes.append(
            f"{name!r} is the same on all of an order's lines, so it is the order's total and no "
            f"price. If it is the line's, give --column 'total={name}'."
        )
        return True
    if plain(name) in _OFTEN_ORDER_TOTAL:
        audit.notes.append(
            f"{name!r} is the same on all of an order's lines, but was taken as each line's total. "
            "If it is the order's, give --column price=NAME or --prices FILE."
        )
    return False


def _adds_up_like_orders(
    rows: pl.DataFrame, keys: list[str], role: str, money: list[str], named_total: bool
) -> bool:
    value, units = pl.col(role), pl.col("quantity")
    numbers = [_rough(rows[each]) for each in (*money, "quantity") if each in rows.columns]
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


def _rough(cells: pl.Series) -> pl.Series:
    numbers = {text: rough_number(text) for text in cells.unique().drop_nulls()}
    return cells.replace_strict(numbers, default=None, return_dtype=pl.Float64)
