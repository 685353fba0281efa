"""From the feedback topic to Redis, where any learner can find it by session."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import structlog

from assort_stream.errors import BadInput
from assort_stream.learner import metrics
from assort_stream.learner.attribution.credit import EARLY_SECONDS, Order, SessionFeedback
from assort_stream.learner.attribution.sessions import SessionEdits
from assort_stream.learner.definitions import Definitions
from assort_stream.learner.experiments.enrolment import unbooked_order
from assort_stream.learner.progress import Progress, time_of
from assort_stream.messages.base import Tally
from assort_stream.messages.feedback import Feedback, Purchase, decode_feedback
from assort_stream.runtime.ignored import report_ignored
from assort_stream.settings import Settings
from assort_stream.store.keys import LearnedKeys
from assort_stream.store.transaction import Transaction
from assort_stream.transport.dead_letters import dead_letter
from assort_stream.transport.publisher import Publisher
from assort_stream.transport.readers import Readers
from assort_stream.transport.records import Record, Unreadable
from assort_stream.transport.registry import decoder_for
from assort_stream.transport.sizes import SizeLimits
from assort_stream.transport.topics import Topic

log = structlog.get_logger()

Stamped = list[tuple[float, Feedback]]

# ZMSCORE would need Redis 6.2.
_ARE_MEMBERS = """
local found = {}
for at, member in ipairs(ARGV) do found[at] = redis.call("ZSCORE", KEYS[1], member) and 1 or 0 end
return found
"""


class Intake:
    def __init__(self, settings: Settings, readers: Readers, topic: Topic) -> None:
        self._settings, self._topic, self._keys = settings, topic, LearnedKeys(settings.prefix)
        self._decoder, self.reader = decoder_for(settings), readers.open(settings.feedback)
        self._publisher, self._limits = Publisher(settings), SizeLimits(settings)
        self._waiting: Stamped = []

    def start(self, client: Any, owned: Collection[int]) -> None:
        self.progress = Progress(client, self._keys.feedback, self._topic, owned)
        self.reader.start(dict.fromkeys(owned, 0) | self.progress.offsets)
        self._waiting = []

    def fetch(self) -> None:
        """Bad feedback is sent to the dead letters here, before its offset can be stored."""
        if self._waiting:
            return
        refused: list[tuple[Record, str]] = []
        ignored: Tally = Counter()
        for record in (each for records in self.reader.poll().values() for each in records):
            try:
                if type(record) is Unreadable:
                    raise BadInput(record.cause)
                feedback = decode_feedback(record.value, ignored, self._decoder)
                self._waiting.append((time_of(record), feedback))
            except BadInput as error:
                refused.append((record, str(error)))
        report_ignored(ignored)
        if refused:
            self._refuse(refused)

    def store(self, client: Any, definitions: Definitions, settled_until: float) -> None:
        """What was fetched. If another learner gets in the way, it waits for the next call."""
        keys, transaction, reader = self._keys, Transaction(), self.reader
        learning = [d.placement.learn for d in definitions.active.values() if d.kind == "learn"]
        needs_seen = any(learn and learn.only_seen for learn in learning)
        orders = self._new_orders(client, transaction)
        seen = [(time, each) for time, each in self._waiting if each.type == "seen"]
        kept: Stamped = [
            *(o for o in orders if learning and o[1].session_id),
            *(seen if needs_seen else ()),
        ]
        edits = SessionEdits(client, keys, (each.session_id for _, each in kept))
        for time, each in kept:
            feedback = edits.found.setdefault(each.session_id, SessionFeedback())
            if isinstance(each, Purchase):
                order = Order(time, list({line.id: None for line in each.goods}))
                order.fate = "late" if time < settled_until - EARLY_SECONDS else order.fate
                feedback.orders.append(order)
            else:
                feedback.seen[each.event_id] = time
        edits.stage(transaction)
        if len(learning) < len(definitions.active):
            members = [(t, unbooked_order(order, definitions.prices)) for t, order in orders]
            transaction.write("ZADD", keys.unbooked, [part for pair in members for part in pair])
        marks = {n: (offset, reader.read_to.get(n, 0.0)) for n, offset in reader.positions.items()}
        self.progress.stage(transaction, marks)
        if transaction.commit(client):
            self.progress.committed(marks)
            metrics.FEEDBACK["purchase"].inc(len(orders))
            metrics.FEEDBACK["seen"].inc(len(seen))
            metrics.FEEDBACK["repeated"].inc(len(self._waiting) - len(orders) - len(seen))
            self._waiting = []

    def close(self) -> None:
        self.reader.close()
        self._publisher.close()

    def _new_orders(self, client: Any, transaction: Transaction) -> list[tuple[float, Purchase]]:
        orders: dict[str, tuple[float, Purchase]] = {}
        for time, each in self._waiting:
            if isinstance(each, Purchase):
                orders.setdefault(each.order_id, (time, each))
        key = self._keys.orders
        known = client.eval(_ARE_MEMBERS, 1, key, *orders) if orders else ()
        new = [
            order for order, is_known in zip(orders.values(), known, strict=True) if not is_known
        ]
        transaction.expect(key, {order.order_id: None for _, order in new}, "ZSCORE")
        transaction.write("ZADD", key, [x for time, order in new for x in (time, order.order_id)])
        return new

    def _refuse(self, refused: list[tuple[Record, str]]) -> None:
        topic, limits = self._settings.dead_letters, self._limits
        if not limits.of:
            limits.refresh()
        letters = [dead_letter(topic, *each, limits.of[topic])[1:] for each in refused]
        self._publisher.send(topic, letters)
        metrics.FEEDBACK["dead_letter"].inc(len(refused))
        first, cause = refused[0]
        where = {"partition": first.partition, "offset": first.offset}
        log.warning("sent dead letters", count=len(refused), **where, cause=cause[:256])
