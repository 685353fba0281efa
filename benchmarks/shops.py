"""Putting a prepared folder on the servers, as it is or several times over."""

from contextlib import closing

from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.messages.updates import Assortment, Update
from assort_stream.ops.prepared import Prepared
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore
from assort_stream.transport import topics
from assort_stream.transport.publisher import Publisher


def stock_up(shop: Connection, prepared: Prepared, copies: int = 1) -> None:
    """Further copies go to collections of their own, and every segment gets all of their items."""
    topics.create(shop, 1, 1)
    suffixes = ["", *(f"-{copy}" for copy in range(1, copies))]
    small = [(kind, name, v) for (kind, name), v in prepared.models.items() if kind != "segment"]
    with closing(Publisher(shop)) as publisher, closing(ModelStore.open(shop)) as store:
        for suffix in suffixes:
            publisher.updates([_renamed(update, suffix) for update in prepared.updates.values()])
            store.write((kind, name + suffix, value) for kind, name, value in small)
        for (kind, name), value in prepared.models.items():
            if kind == "segment":
                record = wire.decode(value, MAX_RECORD_BYTES)
                weights = {item + s: w for s in suffixes for item, w in record["weights"].items()}
                store.write([(kind, name, wire.encode(record | {"weights": weights}, "msgpack"))])


def _renamed(update: Update, suffix: str) -> Update:
    if isinstance(update, Assortment):
        items = tuple(item + suffix for item in update.items)
        return Assortment(id=update.id + suffix, collection=update.collection + suffix, items=items)
    return update.model_copy(update={"id": update.id + suffix})
