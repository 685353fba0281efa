"""Some orders, and the one transaction that adds them to the trend and to their buyers' records."""

from hashlib import blake2b
from itertools import chain, compress
from operator import not_
from time import time
from typing import Any, NamedTuple

from assort_stream.learner import metrics
from assort_stream.messages.feedback import Erasure, Feedback, Purchase
from assort_stream.messages.fields import customer_digest
from assort_stream.models.purchases import PurchaseRecord, TrendLines, time_of_order
from assort_stream.settings import Connection
from assort_stream.store.erasure import erasure_times, stage_erasures
from assort_stream.store.guests import guests_among
from assort_stream.store.orders import LogWriter, OrderKeys
from assort_stream.store.transaction import Transaction, read_many

REMEMBERED_ORDERS = 500_000  # among so many of the latest, a repeat is recognised
IDLE_DAYS = 730  # after which a customer's purchases are forgotten
_DAY = 86_400
_FORGOTTEN_AT_ONCE = 2_000

FOLLOWED = metrics.by_outcome(
    "followed_orders", "Orders read for `follow_orders`, by outcome.", ("followed", "repeated")
)


class _Order(NamedTuple):
    made_at: float
    sent_at: float
    customer: str | None
    items: list[str]


class OrderBatch:
    def __init__(self, settings: Connection, keys: OrderKeys) -> None:
        self._settings, self._keys = settings, keys
        self._orders: dict[bytes, _Order] = {}  # by a digest of the order's id
        self._erasures: dict[bytes, float] = {}
        self._read = 0

    def add(self, feedback: Feedback, sent_at: float) -> None:
        if isinstance(feedback, Erasure):
            self._erasures[bytes.fromhex(feedback.digest)] = sent_at
        elif isinstance(feedback, Purchase):
            made_at, items = time_of_order(feedback, sent_at), [line.id for line in feedback.goods]
            name = blake2b(feedback.order_id.encode(errors="replace"), digest_size=10).digest()
            self._orders.setdefault(name, _Order(made_at, sent_at, feedback.customer_id, items))
            self._read += 1

    def store(self, client: Any, transaction: Transaction) -> bool:
        """Commit it with what the transaction holds. False if it has to be tried again."""
        keys, log = self._keys, LogWriter(client, self._keys)
        known = read_many(client, keys.followed, list(self._orders), "ZSCORE")
        new = dict(compress(self._orders.items(), map(not_, known)))
        lines, records = self._fold(client, sorted(new.values(), key=lambda order: order.made_at))
        log.stage(transaction, lines)
        stage_erasures(transaction, keys, self._erasures)
        now = int(time())
        transaction.write(
            "ZADD", keys.followed, [x for n, o in new.items() for x in (o.sent_at, n)]
        )
        transaction.write("ZADD", keys.buyers, [x for buyer in records for x in (now, buyer)])
        transaction.write("HSET", keys.purchases, list(chain.from_iterable(records.items())))
        if not transaction.commit(client):
            return False
        FOLLOWED["followed"].inc(len(new))
        FOLLOWED["repeated"].inc(self._read - len(new))
        return True

    def _fold(self, client: Any, orders: list[_Order]) -> tuple[TrendLines, dict[bytes, bytes]]:
        """The orders' lines, and their buyers' new records.

        An order that was made or sent before its customer was erased counts as a guest's.
        """
        customers = {order.customer for order in orders if order.customer}
        customers -= guests_among(client, self._settings, customers)
        digests = {customer: customer_digest(customer) for customer in customers}
        buyers = list(set(digests.values()))
        values = read_many(client, self._keys.purchases, buyers)
        stored = dict(zip(buyers, values, strict=True)) | dict.fromkeys(self._erasures, b"")
        erased = erasure_times(client, self._keys, buyers) | self._erasures
        lines, records = TrendLines(), dict[bytes, PurchaseRecord]()
        for made_at, sent_at, customer, items in orders:
            buyer, record = digests.get(customer or ""), None
            if buyer and not (buyer in erased and min(made_at, sent_at) <= erased[buyer]):
                record = records[buyer] = records.get(buyer) or _record_of(stored[buyer])
            lines.add_order(items, made_at, record)
        return lines, {buyer: record.encode() for buyer, record in records.items()}


def forget_the_oldest(client: Any, keys: OrderKeys) -> None:
    """Keep the memory bounded: old order ids go, and the purchases of customers long idle."""
    transaction, before = Transaction(frees=True), time() - IDLE_DAYS * _DAY
    LogWriter(client, keys).guard(transaction)
    idle = client.zrangebyscore(keys.buyers, "-inf", before, 0, _FORGOTTEN_AT_ONCE)
    transaction.write("ZREMRANGEBYRANK", keys.followed, [0, -REMEMBERED_ORDERS - 1])
    transaction.write("HDEL", keys.purchases, idle)
    transaction.write("ZREM", keys.buyers, idle)
    transaction.commit(client)


def _record_of(value: bytes) -> PurchaseRecord:
    """A damaged record is begun afresh, since it would otherwise hold up every later order."""
    try:
        return PurchaseRecord(value)
    except (ValueError, TypeError):
        return PurchaseRecord()
