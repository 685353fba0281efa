"""What items say beyond their price and category, packed into one bytes object for each."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import msgpack

from assort_stream.messages.updates import Item

_PAGE = 1_024  # items; a change copies its own page and the list of pages


class Details(NamedTuple):
    """Checkpoints hold these in this order, so a new field goes last."""

    name: str | None = None
    cost: float | None = None
    group: str | None = None
    categories: Sequence[str] = ()
    attributes: Mapping[str, Any] | None = None
    url: str | None = None
    image: str | None = None


NO_DETAILS = Details()


def packed_details(item: Item) -> bytes | None:
    """None for an item that has none."""
    fields = item.name, item.cost, item.group, item.categories, item.attributes
    given = *fields, item.url, item.image
    return None if given == NO_DETAILS else bytes(msgpack.packb(given))


def unpacked(packed: bytes | None) -> Details:
    return Details(*msgpack.unpackb(packed)) if packed else NO_DETAILS


class DetailPages:
    """By position. Immutable: `changed` makes a new one, which shares the pages that stay."""

    def __init__(self, pages: Mapping[int, list[bytes | None]] | None = None) -> None:
        self._pages = pages or {}

    def __getitem__(self, position: int) -> Details:
        return unpacked(self.packed(position))

    def packed(self, position: int) -> bytes | None:
        page = self._pages.get(position // _PAGE)
        return page[position % _PAGE] if page else None

    def changed(self, changes: Mapping[int, bytes | None]) -> "DetailPages":
        copies: dict[int, list[bytes | None]] = {}
        for position, packed in changes.items():
            if (number := position // _PAGE) not in copies:
                copies[number] = list(self._pages.get(number) or [None] * _PAGE)
            copies[number][position % _PAGE] = packed
        return DetailPages({**self._pages, **copies})

    def all(self) -> Iterator[tuple[int, bytes]]:
        for number, page in self._pages.items():
            yield from ((at, each) for at, each in enumerate(page, number * _PAGE) if each)
