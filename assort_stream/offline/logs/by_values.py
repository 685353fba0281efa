"""Roles for columns with unknown names or none, told by how their first values go together.

An order's lines are adjacent and share a date. A product recurs, but not within an order, and
brings its price with it. A quantity is small, and most often 1.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from shlex import quote

from assort_stream.offline.logs.arithmetic import (
    SampledColumn,
    is_fixed_by,
    quantities,
    unit_prices,
)
from assort_stream.offline.platforms.vocabulary import pattern
from assort_stream.offline.tables.dates import are_dates
from assort_stream.offline.tables.headers import Row, listed, plain

_FEWEST_ROWS, _MOST_COLUMNS, _LARGEST_BASKET = 8, 150, 60


def roles_by_values(
    notes: list[str],
    stated: Mapping[str, str],
    header: Row,
    found: Mapping[str, int],
    sample: Sequence[Row],
) -> dict[str, int]:
    """The roles that are missing and that the values leave in no doubt. Doubts go in `notes`."""
    if len(sample) < _FEWEST_ROWS or len(header) > _MOST_COLUMNS:
        return {}
    columns = [SampledColumn(at, [row[at].strip() for row in sample]) for at in range(len(header))]
    roles = {role: columns[at] for role, at in found.items() if " " not in role}
    product = roles.get("product") or roles.get("name")
    is_foreign = not (product and ("basket" in roles or {"customer", "date"} <= roles.keys()))
    free = [each for each in columns if each.distinct > 1 and each not in roles.values()]
    free = [each for each in free if not are_dates(each.cells)]

    def settle(role: str, choices: Sequence[SampledColumn]) -> None:
        if choices and role not in roles and role not in stated:
            roles[role] = choices[0]
            free[:] = [each for each in free if each is not choices[0]]

    if is_foreign:
        settle("date", [each for each in free if _are_unix_times(each)])
        settle("basket", _baskets(free, roles.get("date"), multiple="session" in roles))
    basket = roles.get("basket")
    counts = [roles["quantity"]] if "quantity" in roles else quantities(free, basket)
    money = [each for each in free if each.is_money(whole=is_foreign) and each not in counts]
    money = [
        e for e in money if not pattern("columns", "no_lone_prices").search(plain(header[e.at]))
    ]
    if not product:
        products = _products([each for each in free if each not in counts], basket)
        priced = [each for each in products if unit_prices(each, money, counts)]
        if priced and all(each in money for each in priced) and len(priced) > 1:
            flags = (
                f"--column {quote(f'{role}={header[each.at]}')}"
                for role, each in zip(("product", "price"), priced, strict=False)
            )
            notes.append(f"It may be right to give {' '.join(flags)}, or the two swapped.")
            return {}
        has_lines = basket is not None and basket.distinct < len(sample)
        settle("product", [e for e in priced if e not in money] or priced or products * has_lines)
        if not (product := roles.get("product")):
            return {}
    if not {"price", "total", "amount"} & roles.keys():
        readings = unit_prices(product, money, counts)
        if len({tuple(each.prices) for each in readings}) > 1:
            names = [header[each.money.at] for each in readings]
            flags = (
                f"--column {quote(f'{each.role}={header[each.money.at]}')}" for each in readings
            )
            notes.append(f"Each of {listed(names)} could be the price: give {' or '.join(flags)}.")
        elif readings:
            settle(readings[0].role, [readings[0].money])
            counts = [readings[0].quantity] if readings[0].quantity else counts
    if is_foreign:
        settle("quantity", [each for each in counts if not is_fixed_by(product, each.cells)])
        settle("name", [e for e in free if e.is_words and _are_twins(product, e)] * product.is_code)
        settle("customer", _customers(free, basket, product))
    return {role: column.at for role, column in roles.items() if role not in found}


def _are_unix_times(column: SampledColumn) -> bool:
    """Ids of ten digits look the same, but they count up by one or come back again."""
    if not all(re.fullmatch(r"1\d{9}(\d{3})*(\.\d+)?", cell) for cell in column.cells):
        return False
    seconds = [int(cell[:10]) for cell in column.cells]
    return _is_in_runs(column) and max(seconds) - min(seconds) > 10 * column.distinct


def _is_in_runs(column: SampledColumn) -> bool:
    return sum(1 for _ in groupby(column.cells)) <= 1.05 * column.distinct


def _baskets(
    free: list[SampledColumn], date: SampledColumn | None, *, multiple: bool
) -> list[SampledColumn]:
    """The finest grouping comes first. An id for each row may be the line's, so it comes last."""
    days = (
        [re.sub(r"\d\d?:\d\d.*|(?<=^\d{6})\d{4,}", "", cell) for cell in date.cells] if date else []
    )
    found = []
    for column in free:
        rows = len(column.cells)
        if not column.is_code or column.distinct < max(4, rows / _LARGEST_BASKET):
            continue
        one_day = bool(days) and is_fixed_by(column, days, 0.9)
        if column.distinct > 0.95 * rows:
            found += [] if multiple else [(0, column)]
        elif (_is_in_runs(column) and (one_day or not days)) or (one_day and len(set(days)) > 2):
            found.append((column.distinct, column))
    return [column for _, column in sorted(found, key=lambda each: -each[0])]


def _products(free: list[SampledColumn], basket: SampledColumn | None) -> list[SampledColumn]:
    """Codes come before names, and of each the finest first, since a category recurs too."""
    found = []
    for column in free:
        rows = len(column.cells)
        once_each = (
            not basket or len(set(zip(basket.cells, column.cells, strict=True))) > 0.9 * rows
        )
        if (column.is_code or column.is_words) and column.distinct <= rows - 3 and once_each:
            found.append(column)
    return sorted(found, key=lambda column: -column.distinct * (1.2 if column.is_code else 1))


def _are_twins(one: SampledColumn, other: SampledColumn) -> bool:
    return is_fixed_by(one, other.cells) and is_fixed_by(other, one.cells)


def _customers(
    free: list[SampledColumn], basket: SampledColumn | None, product: SampledColumn
) -> list[SampledColumn]:
    """E-mail addresses, or the only code that stays with an order and comes back in others."""
    if emails := [e for e in free if sum("@" in cell for cell in e.cells) > len(e.cells) / 2]:
        return emails
    orders = len(set(basket.cells)) if basket else len(product.cells)
    found = [
        each
        for each in free
        if each.is_code
        and not each.is_money(whole=False)
        and max(3, orders**0.5) <= each.distinct < orders
        and Counter(map(len, each.cells)).most_common(1)[0][0] > 1
        and not is_fixed_by(product, each.cells)
        and (
            not basket or basket.distinct == len(basket.cells) or is_fixed_by(basket, each.cells, 1)
        )
    ]
    return found if len(found) == 1 else []
