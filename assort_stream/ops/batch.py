"""Many customers' shelves at once, for an e-mail campaign, by the code that a worker runs."""

from collections.abc import Iterator, Sequence

from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput, Unavailable
from assort_stream.messages.feedback import Purchase, decode_feedback
from assort_stream.messages.fields import customer_key
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Item
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.reading_on import read_since
from assort_stream.ops.status import default_segment
from assort_stream.serving.answers import answer_all
from assort_stream.settings import Connection
from assort_stream.store.erasure import erased_at
from assort_stream.store.guests import guests_among
from assort_stream.store.orders import orders_since
from assort_stream.store.records import ModelStore
from assort_stream.store.source import Models
from assort_stream.transport.registry import decoder_for

_AT_ONCE, _CACHE_BYTES = 500, 256 << 20
_DAY = 86_400


class Campaign:
    """One placement, on the catalogue and the trend as they are when it is made."""

    def __init__(self, settings: Connection, store: ModelStore, placement: str) -> None:
        view = CatalogView.read(settings, ["item:", "stock:", "placement:"])
        placements = view.placements()
        if placement not in placements:
            raise BadInput(f"unknown placement {placement!r}: there are {', '.join(placements)}")
        if not placements[placement].capacity:
            view = CatalogView.read(settings)
        catalog = Catalog(Vocabulary())
        for update in view.entities.values():
            catalog.apply(update)
        self.items, self._placement = view.all(Item), placement
        self._snapshot = catalog.snapshot(0)
        self._models = Models(store, catalog.vocabulary, _CACHE_BYTES, settings.placeholder_ids)

    def shelves(self, customers: Sequence[str]) -> Iterator[Answer]:
        """A placement that learns gives its best guess, and does not explore."""
        snapshot, models, placement = self._snapshot, self._models, self._placement
        for first in range(0, len(customers), _AT_ONCE):
            sessions = [
                Session(session_id=name, customer_id=name, placement=placement)
                for name in customers[first : first + _AT_ONCE]
            ]
            found = models.for_sessions(sessions, snapshot)
            following = models.trend.following(snapshot)
            draw_for = models.learned.draws(snapshot, explore=False)
            answers = answer_all(
                sessions, snapshot, found, draw_for, following.follow if following else None
            )
            if models.outage:  # a worker would go on with guests' shelves, but a campaign can wait
                raise Unavailable(models.outage)
            for answer in answers:
                if isinstance(answer, Exception):
                    raise answer
                yield answer


def known_customers(settings: Connection, store: ModelStore) -> list[str]:
    """Those with a record, and those whose first order the learner has read since the fit."""
    names = {*store.names("customer"), *store.names("bought")}
    record = default_segment(store)
    through = (record.fit.through if record and record.fit else None) or 0
    if orders_since(store.connection, store.prefix, through):
        names |= _buyers_since(settings, store, through - _DAY)
    # Release 0.2 stored an address as it was written, and that record may lie beside today's.
    return sorted(name for name in names if name == (key := customer_key(name)) or key not in names)


def _buyers_since(settings: Connection, store: ModelStore, moment: float) -> set[str]:
    """Redis knows them only by digests, so their ids come from the feedback topic."""
    decode, ordered_at = decoder_for(settings), dict[str, float]()
    for record in read_since(settings, settings.feedback, moment):
        try:
            order = decode_feedback(record.value, None, decode)
        except BadInput:
            continue
        if isinstance(order, Purchase) and order.customer_id:
            name, sent_at = customer_key(order.customer_id), record.timestamp / 1000
            ordered_at[name] = max(min(order.time(sent_at), sent_at), ordered_at.get(name, 0))
    erased = erased_at(store.connection, store.prefix, ordered_at)
    with store.connection.client() as client:
        guests = guests_among(client, settings, ordered_at)
    return {name for name, at in ordered_at.items() if at > erased.get(name, -1)} - guests
