"""Changes to the catalogue that first need a look at its state."""

from collections.abc import Iterable, Mapping
from contextlib import closing

from assort_stream.catalog.splits import arm_problems
from assort_stream.errors import BadInput
from assort_stream.messages.updates import Item, Placement, Removal, Stock, Update, update_key
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.settings import Connection
from assort_stream.transport.publisher import Publisher


def publish(settings: Connection, *updates: Update) -> None:
    with closing(Publisher(settings)) as publisher:
        publisher.updates(updates)


def remove(settings: Connection, removal: Removal) -> None:
    view = CatalogView.read(settings, [update_key(removal).decode()])
    if not view.is_news(removal):
        raise BadInput(f"there is no {update_key(removal).decode()}")
    with closing(Publisher(settings)) as publisher:
        publisher.send(settings.updates, view.records_for([removal]))


def check_split(settings: Connection, split: Placement) -> None:
    """Refuse one that workers could not serve as it is meant."""
    if split.learn or split.capacity:
        raise BadInput("a split only chooses an arm: give rules and learning to the arms")
    placements = CatalogView.read(settings, ["placement:"]).placements() | {split.id: split}
    for problem in arm_problems(split, placements).values():
        raise BadInput(problem)


def changes_for(
    settings: Connection,
    prices: Mapping[str, float],
    stock: Mapping[str, bool],
    *,
    category: str | None = None,
    title: str | None = None,
    allow_new: bool = False,
) -> list[Update]:
    """The updates that these lists call for. An item keeps its category and name unless given."""
    view = CatalogView.read(settings, ["item:", "stock:"])
    items, levels = view.all(Item), view.all(Stock)
    if not allow_new:
        _refuse_unknown(name for name in (*prices, *stock) if name not in items)
    updates: list[Update] = []
    for name, price in prices.items():
        given = {"id": name, "price": price, "category": category, "name": title}
        old = items[name].fields() if name in items else {}
        new = {field: value for field, value in given.items() if value not in (None, "")}
        updates.append(Item.of(old | new, strict=True))
    for name, in_stock in stock.items():
        level = Stock.of({"id": name, "in_stock": in_stock})
        if name in levels or not in_stock or update_key(level) in view.rejected:
            updates.append(level)
    return [update for update in updates if view.is_news(update)]


def _refuse_unknown(names: Iterable[str]) -> None:
    if unknown := list(dict.fromkeys(names)):
        raise BadInput(
            f"{len(unknown):,} unknown item(s), such as {unknown[0]!r}: check for a typo or "
            "leading zeros that a spreadsheet dropped, or pass --new"
        )
