"""Products as a merchandiser knows them: by name."""

from collections.abc import Mapping, Set
from functools import cached_property
from heapq import nsmallest
from typing import NamedTuple

from assort_stream.messages.updates import Item

_MOST_WORDS = 8


class Product(NamedTuple):
    id: str
    name: str  # its id, if it has none
    price: float | None  # None if it is not in the catalogue
    in_stock: bool
    url: str | None = None  # http(s), since the catalogue takes no other address
    image: str | None = None


class ProductCards:
    def __init__(self, items: Mapping[str, Item], out_of_stock: Set[str]) -> None:
        self._items, self._out_of_stock = items, out_of_stock

    def __len__(self) -> int:
        return len(self._items)

    def get(self, item_id: str) -> Product:
        item, in_stock = self._items.get(item_id), item_id not in self._out_of_stock
        if item is None:
            return Product(item_id, item_id, None, in_stock)
        return Product(item_id, item.name or item_id, item.price, in_stock, item.url, item.image)

    def on_offer(self) -> Set[str]:
        return self._items.keys() - self._out_of_stock

    def find(self, text: str, limit: int) -> tuple[list[Product], int]:
        """The closest of the products whose id and name hold every word, and how many do."""
        wanted, found = text.strip().casefold(), self._texts
        for word in wanted.split()[:_MOST_WORDS]:
            found = [entry for entry in found if word in entry[0]]

        def distance(entry: tuple[str, str]) -> tuple[bool, bool, int, str]:
            words, item_id = entry
            return item_id.casefold() != wanted, wanted not in words, len(words), words

        closest = nsmallest(limit, found, key=distance)
        return [self.get(item_id) for _, item_id in closest], len(found)

    @cached_property
    def categories(self) -> list[str]:
        return sorted({item.category for item in self._items.values() if item.category})

    @cached_property
    def _texts(self) -> list[tuple[str, str]]:
        return [(f"{i.name or ''} {i.id}".casefold(), i.id) for i in self._items.values()]
