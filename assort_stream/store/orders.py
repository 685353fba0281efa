"""The orders that shelves follow: the shop's log of trend lines, and each customer's purchases.

The log holds no counts, since those depend on the fit that is loaded. Each worker folds the lines
that are newer than its fit. So a `load` counts nothing twice, loses nothing, and needs no learner.
"""

import struct
from collections.abc import Iterator
from typing import Any
from uuid import uuid4

from assort_stream.models.purchases import TrendLines
from assort_stream.store.connection import RedisConnection
from assort_stream.store.transaction import Transaction

LOG_BYTES = 32 << 20  # the oldest chunks beyond this are dropped
_CHUNK_OVERHEAD = 120  # what Redis spends on an entry of a sorted set
_BYTES_PER_TRIP = 1 << 20
_START = struct.Struct("<Q")  # opens a chunk: the place in the log at which it starts


class OrderKeys:
    """They share the learner's hash tag, so that one transaction can write them all."""

    def __init__(self, prefix: str) -> None:
        root = f"{prefix}:{{learned}}"
        self.state = f"{root}:following"  # hash: the offsets, and the log's id and end
        self.log = f"{root}:trend"  # sorted set: chunks of trend lines, by where each ends
        self.followed = f"{root}:followed"  # sorted set: digests of order ids, by when they came
        self.purchases = f"{root}:purchases"  # hash: a customer's digest -> their PurchaseRecord
        self.buyers = f"{root}:buyers"  # sorted set: those digests, by when they were last written
        self.erased = f"{root}:erased"  # hash: a customer's digest -> when they were erased


class LogRewound(Exception):
    """Redis was emptied or restored from a copy, or the log was trimmed past what was read."""

    def __init__(self) -> None:
        super().__init__("the log of orders no longer continues what was read of it")


class LogReader:
    """A place in the log."""

    def __init__(self, keys: OrderKeys) -> None:
        self._keys, self._place = keys, 0
        self._log_id: bytes | None = None

    def read(self, client: Any) -> Iterator[TrendLines]:
        """What was appended since the last call, a megabyte at a time. Raises LogRewound."""
        log_id, end = _id_and_end(client, self._keys)
        if self._place and (log_id != self._log_id or end < self._place):
            raise LogRewound
        self._log_id = log_id
        reach = max(self._place, end - LOG_BYTES)
        while reach < end:
            after, reach = reach, min(reach + _BYTES_PER_TRIP, end)
            chunks = client.zrangebyscore(self._keys.log, f"({after}", reach)
            if not chunks:
                continue
            if self._place and _START.unpack_from(chunks[0]) != (self._place,):
                raise LogRewound
            self._place = _end_of(chunks[-1])
            yield TrendLines.decode(chunk[_START.size :] for chunk in chunks)


class LogWriter:
    """Make one before reading anything that the lines will rest on.

    Its transaction fails if a learner, or an erasure, has written in the meantime.
    """

    def __init__(self, client: Any, keys: OrderKeys) -> None:
        self._keys = keys
        self._log_id, end, self._version = client.hmget(keys.state, ["log", "end", "version"])
        self._end = int(end or 0)

    def guard(self, transaction: Transaction) -> None:
        transaction.expect(self._keys.state, {"version": self._version})

    def stage(self, transaction: Transaction, lines: TrendLines) -> None:
        keys = self._keys
        self.guard(transaction)
        transaction.write("HINCRBY", keys.state, ["version", 1])
        if lines.order_times:
            end = _end_of(chunk := _START.pack(self._end) + lines.encode())
            transaction.write("HSET", keys.state, ["log", self._log_id or uuid4().hex, "end", end])
            transaction.write("ZADD", keys.log, [end, chunk])
            transaction.write("ZREMRANGEBYSCORE", keys.log, ["-inf", end - LOG_BYTES])


def orders_since(connection: RedisConnection, prefix: str, through: float | None) -> int:
    """The orders in the log that are newer than a fit."""
    with connection.client() as client:
        pages = LogReader(OrderKeys(prefix)).read(client)
        return sum(time > (through or 0) for lines in pages for time in lines.order_times)


def forget_orders(client: Any, keys: OrderKeys) -> None:
    """Drop the trend and all purchases, and go on from the next order. It works on a full Redis."""
    transaction = Transaction(frees=True)
    for key in (keys.log, keys.followed, keys.purchases, keys.buyers):
        transaction.delete(key)
    transaction.write("HDEL", keys.state, ["log", "end"])
    transaction.write("HINCRBY", keys.state, ["version", 1])
    transaction.commit(client)


def _id_and_end(client: Any, keys: OrderKeys) -> tuple[bytes | None, int]:
    log_id, end = client.hmget(keys.state, ["log", "end"])
    return log_id, int(end or 0)


def _end_of(chunk: bytes) -> int:
    start: int = _START.unpack_from(chunk)[0]
    return start + len(chunk) + _CHUNK_OVERHEAD
