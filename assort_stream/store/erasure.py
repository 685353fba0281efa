"""Forgetting a customer. A digest of the id stays, so that nothing brings them back."""

from collections.abc import Iterable, Mapping
from itertools import islice
from time import time
from typing import Any

from assort_stream.messages.fields import customer_digest, customer_key
from assort_stream.store.connection import RedisConnection
from assort_stream.store.orders import OrderKeys
from assort_stream.store.records import record_key
from assort_stream.store.transaction import Transaction, read_many

_READS_PER_TRIP = 5_000


def erase(connection: RedisConnection, prefix: str, customer: str) -> None:
    """Delete their model and their purchases. It is safe to repeat."""
    transaction = Transaction(frees=True)
    stage_erasures(transaction, OrderKeys(prefix), {customer_digest(customer): time()})
    with connection.client() as client:
        transaction.commit(client)
        for spelling in {customer, customer_key(customer)}:
            client.unlink(record_key(prefix, "customer", spelling))
            client.unlink(record_key(prefix, "bought", spelling))


def stage_erasures(transaction: Transaction, keys: OrderKeys, times: Mapping[bytes, float]) -> None:
    if times:
        transaction.write("HDEL", keys.purchases, list(times))
        transaction.write("ZREM", keys.buyers, list(times))
        transaction.write("HSET", keys.erased, [part for pair in times.items() for part in pair])
        transaction.write("HINCRBY", keys.state, ["version", 1])


def erased_at(
    connection: RedisConnection, prefix: str, customers: Iterable[str]
) -> dict[str, float]:
    """When each of these was erased, for those who were."""
    keys, found, rest = OrderKeys(prefix), dict[str, float](), iter(customers)
    with connection.client() as client:
        while client.exists(keys.erased) and (some := list(islice(rest, _READS_PER_TRIP))):
            digests = list(map(customer_digest, some))
            times = erasure_times(client, keys, digests)
            found |= {c: times[d] for c, d in zip(some, digests, strict=True) if d in times}
    return found


def erasure_times(client: Any, keys: OrderKeys, digests: list[bytes]) -> dict[bytes, float]:
    times = read_many(client, keys.erased, digests)
    return {digest: float(at) for digest, at in zip(digests, times, strict=True) if at}
