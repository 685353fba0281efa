"""Prices, categories and stock, by position in the vocabulary."""

import numpy as np

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.solver.probe import Floats


class Items:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self.prices: dict[str, float] = {}
        self.categories: dict[str, str] = {}
        self.out_of_stock: set[str] = set()
        self.category_changes = 0
        self._offered = np.empty(0)
        self._touched: set[str] = set()

    def put(self, item: str, price: float | None, category: str | None) -> None:
        """Without a price, the item is removed."""
        self.category_changes += self.categories.pop(item, None) != category
        self.prices.pop(item, None)
        if price is not None:
            self._vocabulary.add(item)
            self.prices[item] = price
        if category is not None:
            self.categories[item] = category
        self._touched.add(item)

    def set_stock(self, item: str, in_stock: bool) -> None:
        (self.out_of_stock.discard if in_stock else self.out_of_stock.add)(item)
        self._touched.add(item)

    def offered(self) -> Floats:
        """A price for every position, NaN where the item cannot be sold. Never written again."""
        missing = len(self._vocabulary.ids) - len(self._offered)
        if missing or self._touched:
            self._offered = np.concatenate([self._offered, np.full(missing, np.nan)])
            for item in filter(self._vocabulary.positions.__contains__, self._touched):
                price = np.nan if item in self.out_of_stock else self.prices.get(item, np.nan)
                self._offered[self._vocabulary.positions[item]] = price
            self._touched = set()
        return self._offered
