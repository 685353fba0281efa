"""The updates topic as a person wants to see it: each entity's state, and what was rejected."""

from collections import Counter
from collections.abc import Collection
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

from assort_stream.errors import BadInput
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.updates import (
    Assortment,
    Item,
    Placement,
    Removal,
    Stock,
    Update,
    decode_update,
    update_key,
)
from assort_stream.settings import Connection
from assort_stream.transport import topics

_Entity = TypeVar("_Entity", Item, Stock, Assortment, Placement)


@dataclass(frozen=True, slots=True)
class Rejection:
    key: str | None
    partition: int
    offset: int
    cause: str


@dataclass(slots=True)
class CatalogView:
    entities: dict[bytes, Update] = field(default_factory=dict)
    rejected: dict[bytes, Rejection] = field(default_factory=dict)  # and not since put right

    @classmethod
    def read(cls, settings: Connection, kinds: Collection[str] = ()) -> "CatalogView":
        """Replay the topic. Naming `kinds` spares the decoding of the others."""
        view, wanted = cls(), tuple(f"{kind}:".encode() for kind in kinds)
        for record in topics.read_all(settings, settings.updates):
            if wanted and record.key and not record.key.startswith(wanted):
                continue
            try:
                update = decode_update(record.key, record.value)
            except BadInput as error:
                key = record.key and record.key.decode(errors="replace")
                place = record.key or b"%d:%d" % (record.partition, record.offset)
                view.rejected[place] = Rejection(key, record.partition, record.offset, str(error))
                continue
            view.rejected.pop(update_key(update), None)
            if isinstance(update, Removal):
                view.entities.pop(update_key(update), None)
            else:
                view.entities[update_key(update)] = update
        return view

    def all(self, kind: type[_Entity]) -> dict[str, _Entity]:
        return {e.id: e for e in self.entities.values() if isinstance(e, kind)}

    def is_news(self, update: Update) -> bool:
        """Whether publishing it would change anything, or save a state from compaction."""
        key, state = update_key(update), None if isinstance(update, Removal) else update
        return key in self.rejected or self.entities.get(key) != state

    def overview(self) -> dict[str, Any]:
        items, assortments = self.all(Item), self.all(Assortment).values()
        out = {stock.id for stock in self.all(Stock).values() if not stock.in_stock}
        offered = items.keys() - out
        placements = {DEFAULT: Placement(id=DEFAULT), **self.all(Placement)}
        return {
            "items": len(items),
            "out_of_stock": sorted(out),
            "collections": dict(Counter(assortment.collection for assortment in assortments)),
            "placements": [p.model_dump(exclude_defaults=True) for p in placements.values()],
            "dormant": [
                {
                    "id": assortment.id,
                    "unknown": [item for item in assortment.items if item not in items],
                    "out_of_stock": [item for item in assortment.items if item in out],
                }
                for assortment in assortments
                if not offered.issuperset(assortment.items)
            ],
            "rejected": [asdict(rejection) for rejection in self.rejected.values()],
        }
