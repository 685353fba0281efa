"""Reading what one batch of sessions needs of Redis, in one round trip."""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, field
from itertools import islice
from operator import attrgetter

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.limits import MAX_RELATED_ITEMS
from assort_stream.messages.fields import customer_key
from assort_stream.messages.records import CustomerRecord, ItemRecord, Stored
from assort_stream.messages.sessions import Session
from assort_stream.models.decoding import BoughtDecoder, PurchasesDecoder, RecordDecoder
from assort_stream.models.faults import Faults
from assort_stream.models.packed import PackedReader
from assort_stream.models.weights import Purchases, SparseWeights
from assort_stream.store.records import ModelStore

# Item records in one reply, which bounds its memory. Only a batch of very long carts has more.
_ITEMS_PER_TRIP = 2_000


@dataclass(slots=True)
class BatchRecords:
    """By the ids that the sessions gave."""

    customers: dict[str, SparseWeights] = field(default_factory=dict)
    related: dict[str, SparseWeights] = field(default_factory=dict)
    purchases: dict[str, Purchases] = field(default_factory=dict)
    bought: dict[str, Purchases] = field(default_factory=dict)


class BatchReader:
    """Threads may share one."""

    def __init__(self, store: ModelStore, vocabulary: Vocabulary, faults: Faults) -> None:
        self._store, reader = store, PackedReader(vocabulary)
        self._customers = RecordDecoder(CustomerRecord, reader, faults)
        self._items = RecordDecoder(ItemRecord, reader, faults)
        self._purchases = PurchasesDecoder("purchases", vocabulary, faults)
        self._bought = BoughtDecoder("bought", vocabulary, faults)

    def read(
        self, sessions: Sequence[Session], items: list[str], snapshot: Snapshot | None
    ) -> BatchRecords:
        """Purchases are read only for the placements that use them. Raises Unavailable."""
        customers = list({session.customer_id for session in sessions if session.customer_id})
        buyers = _customers_of(sessions, _placements_with("reads_orders", snapshot))
        skippers = _customers_of(sessions, _placements_with("skip_bought_days", snapshot))
        if completing := _placements_with("fallback", snapshot):
            required = (
                s.require[:MAX_RELATED_ITEMS] for s in sessions if s.placement in completing
            )
            items = list(set(items).union(*required))
        # An address is stored in lower case, but earlier releases stored it as it was written.
        respelled = [name for name in customers if "@" in name and customer_key(name) != name]
        first_items = items[:_ITEMS_PER_TRIP]
        values = iter(
            self._store.read(
                {
                    "customer": [*customers, *map(customer_key, respelled)],
                    "item": first_items,
                    "bought": list(map(customer_key, skippers)),
                },
                purchases_of=buyers,
            )
        )

        def next_for(names: list[str]) -> tuple[list[str], list[Stored]]:
            return names, list(islice(values, len(names)))

        found = BatchRecords(self._customers.decode_all(*next_for(customers)))
        found.customers |= self._customers.decode_all(*next_for(respelled))
        found.related = self._items.decode_all(*next_for(first_items))
        found.bought = self._bought.decode_all(*next_for(skippers))
        found.purchases = self._purchases.decode_all(*next_for(buyers))
        for first in range(_ITEMS_PER_TRIP, len(items), _ITEMS_PER_TRIP):
            more = items[first : first + _ITEMS_PER_TRIP]
            found.related |= self._items.decode_all(more, self._store.read({"item": more}))
        return found


def context_of(session: Session) -> Iterable[str]:
    """The distinct items whose records raise this session's weights."""
    return dict.fromkeys(session.cart[-MAX_RELATED_ITEMS:] + session.viewed[-MAX_RELATED_ITEMS:])


def _placements_with(setting: str, snapshot: Snapshot | None) -> set[str]:
    """The placements that have a setting on, themselves or through an arm."""
    needs = attrgetter(setting)
    if not (snapshot and any(map(needs, snapshot.placements.values()))):
        return set()
    return {name for name in snapshot.placements if any(map(needs, snapshot.reach(name)))}


def _customers_of(sessions: Sequence[Session], placements: Set[str]) -> list[str]:
    if not placements:
        return []
    return list({s.customer_id for s in sessions if s.customer_id and s.placement in placements})
