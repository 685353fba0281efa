"""The fields of items that a session asks for with `include`."""

from collections.abc import Sequence
from typing import Any

from assort_stream.catalog.details import Details
from assort_stream.catalog.listing import Listing


def cards_of(
    items: Sequence[str], include: Sequence[str], listing: Listing
) -> list[dict[str, Any]]:
    """A name that is no field of an item is an attribute's. What an item lacks is None."""
    return [_card(item, include, listing) for item in items]


def _card(item: str, include: Sequence[str], listing: Listing) -> dict[str, Any]:
    position = listing.vocabulary.positions[item]
    details = listing.details[position]
    card: dict[str, Any] = {"id": item}
    for name in include:
        if name == "price":
            card[name] = float(listing.prices[position])
        elif name == "category":
            card[name] = listing.categories.name_of(position)
        elif name == "categories":
            card[name] = list(details.categories)
        elif name in Details._fields:
            card[name] = getattr(details, name)
        elif name != "id":
            card[name] = (details.attributes or {}).get(name)
    return card
