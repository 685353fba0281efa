"""Changes to the catalogue that first need a look at its state."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

from assort_stream.catalog.splits import arm_problems
from assort_stream.errors import BadInput
from assort_stream.messages.base import Message, Tally
from assort_stream.messages.updates import (
    Item,
    Placement,
    Removal,
    Stock,
    Update,
    stated,
    update_key,
)
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.settings import Connection
from assort_stream.transport.publisher import Publisher

_RIVALS = {
    "epsilon": ["relative_epsilon"],
    "relative_epsilon": ["epsilon"],
    "collection": ["capacity"],
}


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
    """If it is a split, refuse one that workers could not serve as it is meant."""
    if not split.split:
        return
    if split.learn or split.capacity or split.fallback:
        raise BadInput("a split only chooses an arm: give rules and learning to the arms")
    placements = CatalogView.read(settings, ["placement:"]).placements() | {split.id: split}
    for problem in arm_problems(split, placements).values():
        raise BadInput(problem)


def placement_in(view: CatalogView, name: str) -> Placement:
    if (placement := view.placements().get(name)) is None:
        raise BadInput(f"there is no placement {name!r}: `catalog show` lists them")
    return placement


def placement_changes(
    settings: Connection, name: str, given: Mapping[str, Any], unset: Iterable[str]
) -> list[Update]:
    view = CatalogView.read(settings, ["placement:"])
    placement = edited(placement_in(view, name), given, unset)
    check_split(settings, placement)
    return [placement] if view.is_news(placement) else []


def edited(placement: Placement, given: Mapping[str, Any], unset: Iterable[str] = ()) -> Placement:
    """What is None in `given` stays as it is, and a map changes only the keys that it has."""
    fields = _less(stated(placement), unset, Placement)
    fields.pop("unusable_fields", None)
    # One of each pair would be refused beside the other, or have no effect.
    for name, rivals in _RIVALS.items():
        for rival in rivals if given.get(name) is not None else ():
            fields.pop(rival, None)
    fields = _merged(fields, given)
    if fields.get("learn") is False:
        del fields["learn"]
    if "reference" in fields.get("capacity", {}):
        fields["capacity"]["reference"].setdefault("items", [])
    unknown: Tally = Counter()
    changed = Placement.of(fields, unknown, strict=True)
    for ignored in unknown:
        raise BadInput(f"a {ignored.message.lower()} has no field {ignored.names[0]!r}")
    return changed


def item_changes(
    settings: Connection, name: str, given: Mapping[str, Any], unset: Iterable[str], allow_new: bool
) -> list[Update]:
    view = CatalogView.read(settings, [f"item:{name}"])
    if (old := view.get(Item, name)) is None and not allow_new:
        refuse_unknown([name])
    fields = _less(old.fields() if old else {"id": name}, unset, Item)
    item = Item.of(_merged(fields, given), strict=True)
    return [item] if view.is_news(item) else []


def _merged(old: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(old)
    for name, value in given.items():
        if isinstance(value, dict):
            merged[name] = _merged(old.get(name) or {}, value)
        elif value is not None:
            merged[name] = value
    return merged


def _less(fields: dict[str, Any], names: Iterable[str], kind: type[Message]) -> dict[str, Any]:
    """A name may be a field of the capacity rules or of learning too, and be spelled as a flag."""
    for name in (each.replace("-", "_") for each in names):
        parts = [
            part
            for part in ("capacity", "learn")
            if part in kind.parts and name in kind.parts[part].known
        ]
        if not (parts or name in kind.known - {"id", "type"}):
            raise BadInput(f"--unset: there is no field {name!r}; `catalog show KEY` has the names")
        (fields.get(parts[0], {}) if parts else fields).pop(name, None)
    return fields


def changes_for(
    settings: Connection,
    prices: Mapping[str, float],
    stock: Mapping[str, bool],
    *,
    category: str | None = None,
    title: str | None = None,
    allow_new: bool = False,
) -> list[Update]:
    """The updates that these lists call for. An item keeps whatever is not given."""
    view = CatalogView.read(settings, ["item:", "stock:"])
    items, levels = view.all(Item), view.all(Stock)
    if not allow_new:
        refuse_unknown(name for name in (*prices, *stock) if name not in items)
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


def refuse_unknown(names: Iterable[str]) -> None:
    if unknown := list(dict.fromkeys(names)):
        raise BadInput(
            f"{len(unknown):,} unknown item(s), such as {unknown[0]!r}: check for a typo or "
            "leading zeros that a spreadsheet dropped, or pass --new"
        )
