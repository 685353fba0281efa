"""The updates topic as a person wants to see it: each entity's state, and what was rejected."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput
from assort_stream.messages.base import Ignored, Tally
from assort_stream.messages.envelopes import unwrap_key
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.updates import (
    Assortment,
    Item,
    Placement,
    Removal,
    Stock,
    Update,
    decode_update,
    encode_update,
    update_key,
)
from assort_stream.messages.wire import Decoder
from assort_stream.settings import Connection
from assort_stream.transport import topics
from assort_stream.transport.publisher import Raw
from assort_stream.transport.registry import decoder_for

if TYPE_CHECKING:
    from assort_stream.catalog.state import Catalog

_MOST_IGNORED_FIELDS = 200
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
    ignored: dict[bytes, list[Ignored]] = field(default_factory=dict)  # in each entity's state
    other_keys: dict[bytes, set[bytes]] = field(
        default_factory=dict
    )  # as JSON converters write them

    @classmethod
    def read(cls, settings: Connection, starts: Collection[str] = ()) -> "CatalogView":
        """Replay the topic. Naming how keys start, such as "item:", spares decoding the others."""
        view, wanted = cls(), tuple(start.encode() for start in starts)
        decode = decoder_for(settings)
        for record in topics.read_all(settings, settings.updates):
            key = record.key and unwrap_key(record.key)
            if not (wanted and key) or key.startswith(wanted):
                view.take(record, decode)
        return view

    def take(self, record: topics.Record, decode: Decoder) -> Update | None:
        """Fold in the topic's next record. Returns its update, or None if it is rejected."""
        ignored: Tally = Counter()
        try:
            update = decode_update(record.key, record.value, ignored, decode)
        except BadInput as error:
            key = record.key and unwrap_key(record.key)
            text = record.key and record.key.decode(errors="replace")
            place = key or b"%d:%d" % (record.partition, record.offset)
            self.rejected[place] = Rejection(text, record.partition, record.offset, str(error))
            return None
        self._apply(update, record.key, ignored)
        return update

    def _apply(self, update: Update, sent_key: bytes | None, ignored: Tally) -> None:
        key = update_key(update)
        for listing in (self.rejected, self.ignored):
            listing.pop(key, None)
        if ignored:
            self.ignored[key] = list(ignored)
        if sent_key not in (key, None):
            self.other_keys.setdefault(key, set()).add(sent_key)
        if isinstance(update, Removal):
            self.entities.pop(key, None)
        else:
            self.entities[key] = update

    def records_for(self, updates: Iterable[Update]) -> list[Raw]:
        """A removal also clears its entity's other keys, or compaction would bring it back."""
        records: list[Raw] = []
        for update in updates:
            key, value = encode_update(update)
            others = sorted(self.other_keys.get(key, ())) if value is None else []
            records += [(each, value, []) for each in (*others, key)]
        return records

    def all(self, kind: type[_Entity]) -> dict[str, _Entity]:
        return {e.id: e for e in self.entities.values() if isinstance(e, kind)}

    def get(self, kind: type[_Entity], name: str) -> _Entity | None:
        found = self.entities.get(f"{kind.model_fields['type'].default}:{name}".encode())
        return found if isinstance(found, kind) else None

    def placements(self) -> dict[str, Placement]:
        return {DEFAULT: Placement(id=DEFAULT), **self.all(Placement)}

    def folded(self) -> "Catalog":
        """A catalogue to answer from. It is imported here, since the solver is slow to load."""
        from assort_stream.catalog.state import Catalog

        catalog = Catalog(Vocabulary())
        for update in self.entities.values():
            catalog.apply(update)
        return catalog

    def is_news(self, update: Update) -> bool:
        """Whether publishing it would change anything, or save a state from compaction."""
        key, state = update_key(update), None if isinstance(update, Removal) else update
        return key in self.rejected or self.entities.get(key) != state

    def overview(self) -> dict[str, Any]:
        items, assortments = self.all(Item), self.all(Assortment).values()
        out = {stock.id for stock in self.all(Stock).values() if not stock.in_stock}
        offered = items.keys() - out
        placements = self.placements()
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
            "ignored_fields": self._ignored_fields(),
        }

    def _ignored_fields(self) -> list[dict[str, Any]]:
        rows: dict[tuple[str, str], dict[str, Any]] = {}
        for key, groups in self.ignored.items():
            for group, name in ((each, name) for each in groups for name in each.names):
                if (group.message, name) in rows:
                    rows[group.message, name]["updates"] += 1
                elif len(rows) < _MOST_IGNORED_FIELDS:
                    row = {"field": name, "updates": 1, "example": key.decode()}
                    rows[group.message, name] = row | {"cause": group.why(name)}
        return list(rows.values())
