"""The rolling replay once more, through a worker and a learner on Apache Kafka and Redis."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from itertools import count
from math import isclose
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from assort_stream.client.inbox import Inbox
from assort_stream.local.worker import LearnerProgram
from assort_stream.messages.feedback import Purchase, encode_feedback
from assort_stream.messages.records import encode_record
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Update
from assort_stream.offline.datasets import synthetic_log, ta_feng
from assort_stream.offline.evaluation.holdout import split_log
from assort_stream.offline.evaluation.replay import replay
from assort_stream.offline.evaluation.shop import (
    FOR_YOU,
    MemoryShop,
    opening_records,
    opening_updates,
)
from assort_stream.offline.fitting.fit import fit_log
from assort_stream.offline.options import Options
from assort_stream.settings import Connection
from assort_stream.store.memory import MemoryStore, Order
from assort_stream.store.records import ModelStore
from benchmarks import report
from benchmarks.orders import FOLLOWED
from benchmarks.rig import PATIENCE_SECONDS, Rig
from benchmarks.testbed import start_servers

_GUEST = Session(session_id="guest", placement=FOR_YOU)


class LiveShop:
    """It gives the worker's answers, and counts those that its twin in memory gives too."""

    def __init__(self, rig: Rig, inbox: Inbox, learner: LearnerProgram, twin: MemoryShop) -> None:
        self._rig, self._inbox, self._learner, self._twin = rig, inbox, learner, twin
        self._numbers, self._sent = count(), 0
        self.asked = self.agreed = 0
        self.longest_wait = 0.0  # from a day's last order to the shelves

    def ask(self, sessions: Sequence[Session]) -> list[Answer]:
        answers = self._answers(sessions)
        self.asked += len(answers)
        self.agreed += sum(map(_is_same, answers, self._twin.ask(sessions)))
        return answers

    def tell(self, updates: Sequence[Update], orders: Sequence[Order]) -> None:
        self._twin.tell(updates, orders)
        (due,), rig = self._twin.ask([_GUEST]), self._rig
        rig.publisher.updates(list(updates))
        purchases = [encode_feedback(self._purchase(order)) for order in orders]
        rig.publisher.send(rig.settings.feedback, [(*each, []) for each in purchases])
        self._sent, started = self._sent + len(orders), perf_counter()

        def has_arrived() -> bool:
            is_stored = self._learner.metric(FOLLOWED) >= self._sent
            return is_stored and _is_same(self._answers([_GUEST])[0], due)

        self._learner.wait_until(has_arrived, PATIENCE_SECONDS)
        self.longest_wait = max(self.longest_wait, perf_counter() - started)

    def _purchase(self, order: Order) -> Purchase:
        made_at = datetime.fromtimestamp(order.time, UTC).isoformat()
        fields = {"customer_id": order.customer, "items": order.items, "ordered_at": made_at}
        return Purchase.of(fields | {"order_id": next(self._numbers)})

    def _answers(self, sessions: Sequence[Session]) -> list[Answer]:
        ids = [str(next(self._numbers)) for _ in sessions]
        named = zip(sessions, ids, strict=True)
        with self._inbox.expecting(ids) as replies:
            self._rig.publisher.sessions([s.model_copy(update={"event_id": n}) for s, n in named])
            return [self._inbox.wait(reply, PATIENCE_SECONDS) for reply in replies]


def run(quick: bool, log: Path | None = None) -> str:
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        folder = Path(scratch)
        if quick:
            log = synthetic_log(folder / "log.csv", products=150, customers=300)
        shop = Connection.load(**start_servers(stack, folder), connect_timeout=60)
        return measure(log or ta_feng(), Rig(stack, shop, [], folder), stack)


def measure(log: Path, rig: Rig, stack: ExitStack, holdout: float | None = None) -> str:
    split, slots = split_log(log, Options(), holdout), Options.shelf_size
    records = list(opening_records(split, fit_log(split.earlier, Options()).model))
    rig.publisher.updates(updates := opening_updates(split, slots))
    with closing(ModelStore.open(rig.settings)) as store:
        store.write(map(encode_record, records))
    learner = stack.enter_context(LearnerProgram(rig.log.with_suffix(".learner"), rig.variables))
    inbox = stack.enter_context(closing(Inbox(rig.settings)))
    with rig.worker("--redis-timeout", "60"):
        learner.wait_until(learner.is_ready, PATIENCE_SECONDS)
        shop = LiveShop(rig, inbox, learner, MemoryShop(MemoryStore(records), updates))
        everyone, *_, discovering = replay(split, shop, slots, carts=False).audiences
    rows = [
        ("for-you, over the best rule", str(everyone.result)),
        ("discover, over the best rule", str(discovering.result)),
        ("Answers that equal those of `evaluate`", f"{shop.agreed:,} of {shop.asked:,}"),
        ("Longest wait from a day's orders to the shelves", report.duration(shop.longest_wait)),
    ]
    return report.table([f"{log.name.partition('.')[0]} on real servers", "Result"], rows)


def _is_same(one: Answer, other: Answer) -> bool:
    return set(one.items) == set(other.items) and isclose(
        one.expected_revenue, other.expected_revenue, rel_tol=1e-7
    )
