"""The fold of item and stock updates into a listing."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from assort_stream.catalog.columns import ColumnWriter
from assort_stream.catalog.details import DetailPages, Details, unpacked
from assort_stream.catalog.listing import Categories, Costs, Labels, Listing
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.attributes import OWN_FIELDS, listed, text_of
from assort_stream.solver.oracles.variants import Products
from assort_stream.solver.probe import Positions

_NONE = np.empty(0, np.int32)


class Changes(NamedTuple):
    """The positions at which a listing differs from the one before."""

    touched: Positions  # in any way
    described: Positions  # in more than price and stock


class Items:
    """Changes gather cheaply. `settle` makes new arrays of them, and never writes an old one."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self.prices: dict[str, float] = {}
        self.categories: dict[str, str] = {}
        self.out_of_stock: set[str] = set()
        self.listing = Listing(
            vocabulary, np.empty(0), np.empty(0), Categories(_NONE, {}), Products(0),
            Labels(), _NONE, Labels(), Costs(), DetailPages(), {}, {},
        )  # fmt: skip
        self._writers: defaultdict[str, ColumnWriter] = defaultdict(ColumnWriter)
        self._repriced: set[str] = set()
        self._recategorised: set[str] = set()
        self._redescribed: dict[int, bytes | None] = {}

    def put(
        self, item: str, price: float | None, category: str | None, details: bytes | None = None
    ) -> None:
        """Without a price, the item is removed."""
        if self.categories.pop(item, None) != category:
            self._recategorised.add(item)
        self.prices.pop(item, None)
        if price is not None:
            self._vocabulary.add(item)
            self.prices[item] = price
        if category is not None:
            self.categories[item] = category
        self._repriced.add(item)
        if (position := self._vocabulary.positions.get(item)) is None:
            return
        if details != self.listing.details.packed(position):
            self._redescribed[position] = details
        elif self._redescribed:
            self._redescribed.pop(position, None)

    def set_stock(self, item: str, in_stock: bool) -> None:
        (self.out_of_stock.discard if in_stock else self.out_of_stock.add)(item)
        self._repriced.add(item)

    def details(self) -> DetailPages:
        """As of now, which may be later than the listing."""
        return self.listing.details.changed(self._redescribed)

    def settle(self) -> Changes:
        """Bring `listing` up to date."""
        old, positions = self.listing, self._vocabulary.positions
        missing = len(self._vocabulary.ids) - len(old.prices)
        if not (missing or self._repriced or self._redescribed):
            return Changes(_NONE, _NONE)
        items = list(filter(positions.__contains__, self._repriced))
        touched = self._positions(items)
        asked = np.array([self.prices.get(item, nan) for item in items], np.float64)
        prices = np.concatenate([old.prices, np.full(missing, nan)])
        before = np.fmax(prices[touched], _read(old.sold_out_prices, touched, nan))
        is_out = [item in self.out_of_stock for item in items]
        prices[touched] = np.where(is_out, nan, asked)
        sold_out = _written(old.sold_out_prices, touched, np.where(is_out, asked, nan), nan)
        categories = self._categories(missing)
        new = replace(old, prices=prices, sold_out_prices=sold_out, categories=categories)
        new, stale = self._with_details(new, touched, asked)
        stale |= {"price"} | ({"category"} if self._recategorised else set())
        stale |= {"group"} if new.products is not old.products else set()
        masks = {k: m for k, m in list(old.masks.items()) if not any(n in stale for n, _ in k)}
        came_or_went = touched[np.isnan(before) != np.isnan(asked)]
        redescribed = np.fromiter(self._redescribed, np.int32)
        described = np.concatenate(
            [came_or_went, redescribed, self._positions(self._recategorised)]
        )
        self.listing = replace(new, masks=masks)
        self._repriced, self._recategorised, self._redescribed = set(), set(), {}
        return Changes(touched, np.unique(described))

    def _positions(self, items: Iterable[str]) -> Positions:
        return np.fromiter(map(self._vocabulary.positions.__getitem__, items), np.int32)

    def _categories(self, missing: int) -> Categories:
        old = self.listing.categories
        if not (missing or self._recategorised):
            return old
        of_items = np.concatenate([old.of_items, np.zeros(missing, np.int32)])
        numbers = dict(old.numbers)
        for item in self._recategorised:
            category = self.categories.get(item)
            number = numbers.setdefault(category, len(numbers) + 1) if category else 0
            of_items[self._vocabulary.positions[item]] = number
        return Categories(of_items, numbers)

    def _with_details(
        self, old: Listing, touched: Positions, asked: NDArray[np.float64]
    ) -> tuple[Listing, set[str]]:
        """The listing, and the names of the columns that changed. `asked` are the new prices."""
        groups, sizes, costs, changed = [], [], [], set[str]()
        for position, packed in self._redescribed.items():
            details = unpacked(packed)
            before, after = _terms(old.details[position]), _terms(details)
            for name, text in before ^ after:
                writer = self._writers[name]
                (writer.add if (name, text) in after else writer.remove)(text, position)
                changed.add(name)
            groups.append(old.group_labels.number(details.group))
            sizes.append(old.size_labels.number(_size(details)))
            costs.append(nan if details.cost is None else details.cost)
        at, products = np.fromiter(self._redescribed, np.int32), old.products
        numbered = _written(products.groups, at, groups, 0)
        if numbered is not products.groups or products.count != len(old.prices):
            products = Products(len(old.prices), numbered, products)
        amounts = _written(old.costs.amounts, at, costs, nan)
        shares = 1 - _read(amounts, touched, nan) / np.where(asked > 1e-100, asked, nan)
        rates = _written(old.costs.rates, touched, shares, nan)
        is_same = amounts is old.costs.amounts and rates is old.costs.rates
        return replace(
            old,
            products=products,
            sizes=_written(old.sizes, at, sizes, 0),
            costs=old.costs if is_same else Costs(amounts, rates),
            details=self.details() if len(at) else old.details,
            columns={**old.columns, **{name: self._writers[name].settle() for name in changed}},
        ), changed


def _terms(details: Details) -> set[tuple[str, str]]:
    """Each value that a filter may ask for, with the name of its column."""
    terms = {("category", category) for category in details.categories}
    for name, values in (details.attributes or {}).items():
        if name not in OWN_FIELDS:
            for value in listed(values):
                terms.add((name, text_of(value)))
    return terms


def _size(details: Details) -> str | None:
    attributes = details.attributes or {}
    size = attributes.get("size", attributes.get("Size"))
    return None if size is None or size == [] else text_of(listed(size)[0]).lower()


def _read(array: NDArray[Any], at: Positions, blank: Any) -> NDArray[Any]:
    values = np.full(len(at), blank, array.dtype)
    values[at < len(array)] = array[at[at < len(array)]]
    return values


def _written(
    array: NDArray[Any], at: Positions, given: Sequence[Any] | NDArray[Any], blank: Any
) -> NDArray[Any]:
    """A copy with these values, or the array itself if it has them. Past its end all is blank."""
    values, held = np.asarray(given, array.dtype), _read(array, at, blank)
    differs = (values != held) & ((values == values) | (held == held))  # NaN is as NaN was
    if not differs.any():
        return array
    room = max(int(at[differs].max()) + 1 - len(array), 0)
    copy = np.concatenate([array, np.full(room, blank, array.dtype)])
    copy[at[differs]] = values[differs]
    return copy
