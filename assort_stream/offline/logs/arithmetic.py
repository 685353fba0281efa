"""Prices and quantities under unknown names, told by how the first rows multiply and add up."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from math import isclose
from typing import NamedTuple

from assort_stream.offline.platforms.vocabulary import pattern
from assort_stream.offline.tables.numbers import rough_number

_MOST_COLUMNS, _FEWEST_REPEATS = 40, 3
_CENTS_OR_SIGN = re.compile(r"\d[.,]\d|[$£¥₠-₿]|\d ?(円|元|원|kr|zł|Kč|Ft)")


class SampledColumn:
    """The first cells of the column at a position."""

    def __init__(self, at: int, cells: list[str]) -> None:
        self.at, self.cells, self.distinct = at, cells, len(set(cells) - {""})

    @cached_property
    def numbers(self) -> list[float]:
        """Empty, unless nearly every cell is a number other than zero."""
        known = {cell: rough_number(cell) or 0 for cell in set(self.cells)}
        values = [known[cell] for cell in self.cells]
        return values if sum(map(bool, values)) > 0.8 * len(values) else []

    @cached_property
    def is_code(self) -> bool:
        return self._mostly(r"[^\s]*\d[^\s]*") and not self._mostly(r"\W*\d+[.,]\d+\W*")

    @cached_property
    def is_words(self) -> bool:
        return self._mostly(r".*[^\W\d_]{2}.*") and not self.is_money(whole=False)

    def is_money(self, *, whole: bool) -> bool:
        """Has cents or a currency. If `whole`, integers count too, unless sized like ids."""
        if not self.numbers or any(re.match(r"0\d|[A-Za-z]+-?\d+$", cell) for cell in self.cells):
            return False
        if any(map(_CENTS_OR_SIGN.search, self.cells)):
            return True
        lengths = {len(cell) for cell in self.cells if cell}
        return whole and max(lengths) < 9 and (len(lengths) > 1 or max(lengths) < 5)

    def _mostly(self, shape: str) -> bool:
        fitting = sum(bool(re.fullmatch(shape, cell[:200])) for cell in self.cells)
        return fitting > 0.8 * len(self.cells)


class PriceReading(NamedTuple):
    role: str  # price, or total
    money: SampledColumn
    quantity: SampledColumn | None
    prices: list[float]

    @classmethod
    def of(cls, money: SampledColumn, count: SampledColumn | None) -> "PriceReading":
        """With a count, the money is a line's total."""
        if not count:
            return cls("price", money, None, [round(paid, 2) for paid in money.numbers])
        lines = zip(money.numbers, count.numbers, strict=True)
        return cls("total", money, count, [round(paid / (units or 1), 2) for paid, units in lines])


def is_fixed_by(key: SampledColumn, values: Sequence[object], share: float = 0.8) -> bool:
    """Whether a key that comes again nearly always brings the value that it had last time."""
    last: dict[str, object] = {}
    same = Counter[bool]()
    for cell, value in zip(key.cells, values, strict=True):
        if cell in last:
            same[last[cell] == value] += 1
        last[cell] = value
    return same.total() >= _FEWEST_REPEATS and same[True] >= share * same.total()


def quantities(
    columns: Iterable[SampledColumn], basket: SampledColumn | None
) -> list[SampledColumn]:
    """The columns of small whole numbers, but for one that numbers the lines of each order."""
    small = [column for column in columns if _counts_a_few(sorted(column.numbers))]
    if not basket:
        return small
    lines = defaultdict[str, Iterator[int]](lambda: itertools.count(1))
    places = [next(lines[order]) for order in basket.cells]
    return [c for c in small if c.numbers != places and not is_fixed_by(basket, c.cells, 1)]


def _counts_a_few(rising: list[float]) -> bool:
    return 1 in rising and rising[len(rising) // 2] <= 6 and all(n % 1 == 0 for n in rising)


def unit_prices(
    product: SampledColumn, money: Sequence[SampledColumn], counts: Sequence[SampledColumn]
) -> list[PriceReading]:
    """The ways to read a column so that each product has a steady price, a unit's price first."""
    others = [each for each in money if each is not product and each.numbers]
    varied = [count for count in counts if count.numbers and count.distinct > 1]
    readings = (PriceReading.of(each, count) for each in others for count in (None, *varied))
    steady = [each for each in readings if is_fixed_by(product, each.prices)]
    units, totals = ([r for r in steady if r.role == role] for role in ("price", "total"))
    totals = [each for each in totals if not any(each.money is unit.money for unit in units)]
    # Where a total confirms one price, the others are costs or taxes.
    confirmed = [
        u._replace(quantity=t.quantity) for u in units for t in totals if _agree(u.prices, t.prices)
    ]
    return confirmed or [*units, *totals]


def money_columns(
    found: Mapping[str, int], free: Mapping[int, str], cells: Mapping[int, list[str]]
) -> dict[str, int]:
    """What a log's known columns prove about the others: its unit price, or its quantity."""
    if "price" in found and found.keys() & {"quantity", "amount"}:
        return {}
    columns = {at: SampledColumn(at, each) for at, each in cells.items()}
    quantity, total, product = (
        columns.get(found.get(r, -1)) for r in ("quantity", "total", "product")
    )
    named = [columns[found[role]] for role in ("total", "amount", "quantity") if role in found]
    unknown = [columns[at] for at in free if not pattern("columns", "no_prices").search(free[at])]
    numeric = [each for each in (*unknown, *named)[-_MOST_COLUMNS:] if each.numbers]
    basket = columns.get(found.get("basket", -1))
    if "price" not in found:
        unsettled = "amount" not in found and None in (quantity, total)
        if unsettled and (factors := _factors_of_line_total(numeric, quantity, total)):
            return factors
        price = _price_in_order_total(numeric, quantity, basket.cells) if basket else None
        if price and price not in named:
            return {f"rate {price.at}": price.at}
    paid = columns.get(found.get("price", found.get("total", -1)))
    if paid and product and not quantity and "amount" not in found:
        for reading in unit_prices(product, [paid], quantities(unknown, basket)):
            return {"quantity": reading.quantity.at} if reading.quantity else {}
    return {}


def _factors_of_line_total(
    numeric: list[SampledColumn], quantity: SampledColumn | None, known: SampledColumn | None
) -> dict[str, int]:
    """A whole quantity and a unit price whose product is a third column: `known`, if given."""
    varied = [each for each in numeric if len(set(each.numbers)) > 1]
    varied.sort(key=lambda each: sum(each.numbers))  # of two whole factors, the smaller counts
    for count in varied:
        if quantity not in (None, count) or any(n % 1 for n in count.numbers):
            continue
        for price, total in itertools.permutations([c for c in varied if c is not count], 2):
            products = (n * each for n, each in zip(count.numbers, price.numbers, strict=True))
            if known in (None, total) and _agree(products, total.numbers):
                return {"quantity": count.at, "price": price.at}
    return {}


def _price_in_order_total(
    numeric: list[SampledColumn], quantity: SampledColumn | None, baskets: list[str]
) -> SampledColumn | None:
    """A unit price that adds up, over each order's lines, to a column that those lines repeat."""
    if len(set(baskets)) > 0.8 * len(baskets):
        return None
    units = (quantity.numbers if quantity else []) or [1.0] * len(baskets)
    money = [each for each in numeric if each is not quantity]
    for price in money:
        sums: dict[str, float] = defaultdict(float)
        for basket, count, each in zip(baskets, units, price.numbers, strict=True):
            sums[basket] += count * each
        if len(set(price.numbers)) > 1 and any(
            _agree(map(sums.__getitem__, baskets), total.numbers) for total in money
        ):
            return price
    return None


def _agree(computed: Iterable[float], stated: list[float]) -> bool:
    misses = 0
    for one, other in zip(computed, stated, strict=True):
        misses += not isclose(one, other, abs_tol=0.011)
        if misses >= 0.1 * len(stated):
            return False
    return True
