"""Prices under unknown names, told by how the columns of the first rows multiply and add up."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import permutations
from math import isclose

from assort_stream.offline.tables.numbers import rough_number

Numbers = Mapping[int, list[float]]  # by the column's position
_MOST_COLUMNS = 40


def numeric_columns(cells: Mapping[int, list[str]]) -> Numbers:
    """The columns in which nearly every cell is a number other than zero."""
    columns = {}
    for at in list(cells)[-_MOST_COLUMNS:]:
        values = [rough_number(cell) or 0 for cell in cells[at]]
        if sum(map(bool, values)) > 0.8 * len(values):
            columns[at] = values
    return columns


def factors_of_line_total(
    numbers: Numbers, quantity: int | None, known: int | None
) -> dict[str, int]:
    """A whole quantity and a unit price whose product is a third column: `known`, if given."""
    varied = [at for at in numbers if len(set(numbers[at])) > 1]
    varied.sort(key=lambda at: sum(numbers[at]))  # of two whole factors, the smaller counts units
    counts = [
        at for at in varied if quantity in (None, at) and all(n % 1 == 0 for n in numbers[at])
    ]
    for count in counts:
        for price, total in permutations([at for at in varied if at != count], 2):
            products = (n * each for n, each in zip(numbers[count], numbers[price], strict=True))
            if known in (None, total) and _agree(products, numbers[total]):
                return {"quantity": count, "price": price}
    return {}


def price_in_order_total(numbers: Numbers, quantity: int | None, baskets: list[str]) -> int | None:
    """A unit price that adds up, over each order's lines, to a column that those lines repeat."""
    if len(set(baskets)) > 0.8 * len(baskets):
        return None
    ones = [1.0] * len(baskets)
    units = ones if quantity is None else numbers.get(quantity, ones)
    money = [at for at in numbers if at != quantity]
    for price in money:
        sums: dict[str, float] = defaultdict(float)
        for basket, count, each in zip(baskets, units, numbers[price], strict=True):
            sums[basket] += count * each
        if len(set(numbers[price])) > 1 and any(
            _agree(map(sums.__getitem__, baskets), numbers[total]) for total in money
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
