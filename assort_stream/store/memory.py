"""What Redis would hold, in memory: to replay a log, or to try a model before it is loaded."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, NoReturn

from assort_stream.errors import Unavailable
from assort_stream.messages.base import Fields
from assort_stream.messages.fields import customer_digest
from assort_stream.messages.records import RecordKind, Stored, encode_record
from assort_stream.models.purchases import PurchaseRecord, TrendLines
from assort_stream.store.connection import RedisConnection
from assort_stream.store.records import ModelStore, OrderLog


class Order(NamedTuple):
    customer: str | None
    items: list[str]
    time: float


class _NoServer(RedisConnection):
    def __init__(self) -> None:
        pass

    def client(self) -> NoReturn:
        raise Unavailable("these models are in memory, not in Redis")


class MemoryStore(ModelStore):
    """It serves `Models.for_sessions` and the trend, and nothing else."""

    def __init__(self, records: Iterable[Fields]) -> None:
        """Each record has its `type` and `id`, as a line of models.jsonl does."""
        super().__init__(_NoServer(), "memory")
        self._records = {(kind, name): value for kind, name, value in map(encode_record, records)}
        self._purchases: dict[bytes, bytes] = {}
        self._log: list[bytes] = []

    def add_orders(self, orders: Iterable[Order]) -> None:
        """As a learner stores them."""
        lines = TrendLines()
        for customer, items, time in orders:
            if customer is None:
                lines.add_order(items, time, None)
                continue
            record = PurchaseRecord(self._purchases.get(buyer := customer_digest(customer)))
            lines.add_order(items, time, record)
            self._purchases[buyer] = record.encode()
        self._log.append(lines.encode())

    def order_log(self) -> OrderLog:
        place = 0

        def read_on() -> Iterator[TrendLines]:
            nonlocal place
            chunks, place = self._log[place:], len(self._log)
            yield TrendLines.decode(chunks)

        return read_on

    def read(
        self, wanted: Mapping[RecordKind, Sequence[str]], purchases_of: Sequence[str] = ()
    ) -> list[Stored]:
        records = (self._records.get((kind, name)) for kind in wanted for name in wanted[kind])
        return [*records, *(self._purchases.get(customer_digest(name)) for name in purchases_of)]

    def segments(self, names: Sequence[str]) -> Iterator[tuple[str, Stored]]:
        return ((name, self._records.get(("segment", name))) for name in names)
