"""The step that enrols visitors in experiments, from the answers of splits."""

from collections import Counter
from functools import partial
from math import inf
from typing import Any, NamedTuple

from assort_stream.learner import metrics
from assort_stream.learner.answers import AnswerQueue, AnswerReader
from assort_stream.learner.experiments.customers import real_customers
from assort_stream.learner.experiments.enrolment import Arrival, Enrolments
from assort_stream.learner.step import Context
from assort_stream.messages.base import Fields
from assort_stream.store.experiments import Experiment, Identity
from assort_stream.store.transaction import Transaction, read_many


class SplitAnswer(NamedTuple):
    time: float
    arm: int
    cookie: str
    customer: str
    session: str


class EnrolVisitors:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._reader: AnswerReader[EnrolmentQueue] | None = None

    def run(self, client: Any) -> bool:
        experiments = self._context.runs.experiments
        if self._reader and [queue.experiment for queue in self._reader.queues] != experiments:
            self.close()
        if not experiments:
            return False
        if not self._reader:
            queues = [EnrolmentQueue(client, self._context, each) for each in experiments]
            self._reader = AnswerReader(self._context, "experiments", queues)
        self._reader.fetch()
        for queue in self._reader.queues:
            queue.enrol(client)
        return self._reader.is_behind or any(queue.oldest() for queue in self._reader.queues)

    def close(self) -> None:
        if self._reader:
            self._reader.close()
        self._reader = None


class EnrolmentQueue(AnswerQueue[SplitAnswer]):
    def __init__(self, client: Any, context: Context, experiment: Experiment) -> None:
        super().__init__(client, context, experiment.run, experiment.run.since)
        self._context, self.experiment = context, experiment

    def entry_of(self, fields: Fields, time: float) -> SplitAnswer | None:
        for each in fields["experiments"] if time <= self.experiment.until else ():
            if (each["split"], each["revision"]) == (self.run.placement, self.run.revision):
                ids = fields.get("visitor_id") or "", fields.get("customer_id") or ""
                if not "".join([*ids, session := fields["session_id"]]) or not session:
                    raise ValueError
                return SplitAnswer(
                    time, range(len(self.run.arms)).index(each["arm"]), *ids, session
                )
        return None

    def enrol(self, client: Any) -> None:
        """An answer that is repeated finds its visitor enrolled."""
        heads, transaction = self.heads(inf), Transaction()
        marks = self.marks_past({number: len(some) for number, some in heads.items()})
        if not self.progress.is_due(marks):
            return
        self.experiment.guard(transaction, self.keys)
        self.progress.stage(transaction, marks)
        if answers := [each for some in heads.values() for each in some]:
            if client.hlen(self.keys.rows(self.run)) < self._context.settings.learner_max_entries:
                self._stage(client, answers, transaction)
            else:
                given_up = "answers_given_up", len(answers)
                transaction.write("HINCRBY", self.keys.state(self.run), given_up)
                transaction.on_commit(partial(metrics.GIVEN_UP["answer"].inc, len(answers)))
        if transaction.commit(client):
            self.committed(marks)

    def _stage(self, client: Any, answers: list[SplitAnswer], transaction: Transaction) -> None:
        rows, mixed = self.keys.rows(self.run), self.keys.mixed(self.run)
        real = real_customers(client, self._context, (each.customer for each in answers))
        arrivals = [
            Arrival(time, arm, Identity.of(cookie, real(customer, time), session))
            for time, arm, cookie, customer, session in answers
        ]
        found = Enrolments(arrivals, partial(read_many, client, rows))
        changed = {field: row for field, row in found.rows.items() if row != found.before[field]}
        transaction.expect(rows, found.before)
        transaction.write("HSET", rows, [x for pair in changed.items() if pair[1] for x in pair])
        transaction.write("HDEL", rows, [field for field, row in changed.items() if not row])
        guests = list(found.merged)
        found.mixed.update(
            g for g, was in zip(guests, read_many(client, mixed, guests), strict=True) if was
        )
        visitors = {found.merged.get(visitor, visitor) for visitor in found.mixed}
        transaction.write("HSET", mixed, [x for visitor in visitors for x in (visitor, 1)])
        transaction.write("HDEL", mixed, guests)
        periods = Counter[str]()
        for enrolment, count in found.tally.items():
            periods[self.experiment.period_field(enrolment)] += count
        for period, count in periods.items():
            transaction.write(
                "HINCRBY", self.keys.arrivals(self.run), [period, count] if count else ()
            )
        transaction.on_commit(partial(metrics.VISITORS.inc, max(periods.total(), 0)))
