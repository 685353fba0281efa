"""A learner beside a benchmark's worker, and orders for it to follow."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, count
from random import Random
from threading import Event, Thread

from assort_stream.local.worker import LearnerProgram
from assort_stream.messages import wire
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import SegmentRecord
from assort_stream.store.records import ModelStore
from benchmarks.rig import PATIENCE_SECONDS, Rig

LINES = 5  # in an order
ORDERS_A_SECOND = 100
FOLLOWED = 'assort_learner_followed_orders_total{outcome="followed"}'


class Checkout:
    """Customers in turn order items that are drawn as often as they sell."""

    def __init__(self, rig: Rig, customers: Sequence[str]) -> None:
        store = ModelStore.open(rig.settings)
        ((_, record),) = store.segments([DEFAULT])
        store.close()
        assert isinstance(record, bytes)
        weights = SegmentRecord.decode(record).weights
        self._items, self._sums = list(weights), list(accumulate(weights.values()))
        self._rig, self._customers, self._random = rig, customers, Random(0)
        self._numbers, self.sent = count(), 0

    def basket(self, size: int = LINES) -> list[str]:
        return self._random.choices(self._items, cum_weights=self._sums, k=size)

    def send(self, orders: int, **fields: object) -> None:
        records = []
        for number in (next(self._numbers) for _ in range(orders)):
            order = {
                "type": "purchase",
                "order_id": f"o{number}",
                "customer_id": self._customers[number % len(self._customers)],
                "items": [{"id": item, "quantity": 1, "price": 2.5} for item in self.basket()],
            }
            records.append((b"%d" % number, wire.encode(order | fields, "msgpack")))
        self._rig.publisher.send(self._rig.settings.feedback, [(*each, []) for each in records])
        self.sent += orders

    @contextmanager
    def learner(self) -> Iterator[LearnerProgram]:
        """It reads the orders, and not the answers, which on two cores would be timed too."""
        variables = self._rig.variables | {"ASSORT_ASSORTMENTS_TOPIC": ""}
        with LearnerProgram(self._rig.log.with_suffix(".learner"), variables) as learner:
            learner.wait_until(learner.is_ready, PATIENCE_SECONDS)
            yield learner

    def wait_for(self, learner: LearnerProgram) -> None:
        learner.wait_until(lambda: learner.metric(FOLLOWED) >= self.sent, PATIENCE_SECONDS)

    @contextmanager
    def flowing(self) -> Iterator[None]:
        done = Event()

        def send() -> None:
            while not done.wait(10 / ORDERS_A_SECOND):
                self.send(10)

        (thread := Thread(target=send)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()
