"""Experiments in Redis: which are counted, what is kept of visitors and orders, and their end.

Visitors and orders are stored apart, each as it comes, and joined when results are asked for. So
it does not matter which comes first, or how much later the other does. Ids are kept as digests.
"""

import json
import struct
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from math import floor, inf, log2
from typing import Any, NamedTuple, Self

from assort_stream.messages.fields import customer_key
from assort_stream.store.keys import LearnedKeys, Run, digest_of
from assort_stream.store.transaction import Transaction

# A run's rows are of three kinds. A visitor's is an ENROLMENT. A session's link holds the visitor
# who signed in during it. A customer's `cookie_field` is a COOKIE_LINK.
ENROLMENT = struct.Struct("<Bd")  # the arm and the time of their first answer
COOKIE_LINK = struct.Struct("<8sd")  # the first `visitor_id` that they were seen with, and when
LEDGER_ENTRY = struct.Struct("<dd8s8s8s8s")  # the time, the total, and the Identity
REFUND = struct.Struct("<dd")  # the amount, or inf for all; and its order's time, if known
NOBODY = bytes(8)

_PERIODS_PER_DOUBLING = 512
_ENTRIES_PER_TRIP = 5_000


class Identity(NamedTuple):
    """The rows under which an answer's or an order's visitor may be found. Any may be NOBODY."""

    cookie: bytes
    customer: bytes
    link: bytes
    guest: bytes

    @classmethod
    def of(cls, cookie: str | None, customer: str | None, session: str | None) -> Self:
        return cls(
            digest_of("visitor", cookie) if cookie else NOBODY,
            digest_of("customer", customer_key(customer)) if customer else NOBODY,
            digest_of("link", session) if session else NOBODY,
            digest_of("guest", session) if session else NOBODY,
        )

    @property
    def cookie_field(self) -> bytes:
        return b"v" + self.customer


@dataclass(frozen=True, slots=True)
class Experiment:
    """A split's run. One that has ended still takes late answers, orders and refunds."""

    run: Run
    until: float = inf

    @property
    def id(self) -> str:
        return self.run.token[:8]

    def encode(self) -> bytes:
        return json.dumps({"run": asdict(self.run), "until": self.until}).encode()

    @classmethod
    def decode(cls, value: bytes) -> Self:
        fields = json.loads(value)
        return cls(Run(**fields["run"]), fields["until"])

    def guard(self, transaction: Transaction, keys: LearnedKeys) -> None:
        """Let the transaction fail if it has been reset, ended or archived meanwhile."""
        if self.until == inf:
            transaction.expect(keys.runs, {self.run.name: self.run.encode()})
        else:
            transaction.expect(keys.ended, {self.run.token: self.encode()})

    def period_field(self, enrolment: bytes) -> str:
        """Where its visitor is counted. Periods lengthen, so that a year has only thousands."""
        arm, time = ENROLMENT.unpack(enrolment)
        length = 2.0 ** floor(log2(max((time - self.run.since) / _PERIODS_PER_DOUBLING, 0.25)))
        return f"{arm}:{time // length * length}"


def read_ended(client: Any, keys: LearnedKeys) -> list[Experiment]:
    """Those that are not archived yet, oldest first."""
    ended = map(Experiment.decode, client.hvals(keys.ended))
    return sorted(ended, key=lambda each: (each.until, each.run.token))


def read_archive(client: Any, keys: LearnedKeys) -> list[tuple[Experiment, dict[str, Any]]]:
    """Each with its final results, oldest first."""
    stored = [(Experiment.decode(v), json.loads(v)["results"]) for v in client.hvals(keys.archive)]
    return sorted(stored, key=lambda pair: pair[0].until)


def all_experiments(client: Any, keys: LearnedKeys) -> list[Experiment]:
    """Those that run, and then those that have ended, newest first."""
    running = [Experiment(run) for run in keys.read_runs(client).values() if run.kind == "split"]
    ended = [*read_ended(client, keys), *(each for each, _ in read_archive(client, keys))]
    return sorted(running + ended, key=lambda each: (-each.until, each.run.placement))


def end_experiment(client: Any, keys: LearnedKeys, run: Run, until: float) -> None:
    transaction = Transaction(frees=True)
    Experiment(run).guard(transaction, keys)
    transaction.write("HDEL", keys.runs, [run.name])
    transaction.write("HSET", keys.ended, [run.token, Experiment(run, until).encode()])
    transaction.commit(client)


def archive(client: Any, keys: LearnedKeys, ended: Experiment, results: dict[str, Any]) -> None:
    """Keep these results, and delete the visitors and orders that they came from."""
    transaction, stored = Transaction(frees=True), json.loads(ended.encode()) | {"results": results}
    ended.guard(transaction, keys)
    stage_deletion(transaction, keys, ended.run)
    transaction.write("HSET", keys.archive, [ended.run.token, json.dumps(stored)])
    transaction.commit(client)


def stage_deletion(transaction: Transaction, keys: LearnedKeys, ended: Run) -> None:
    transaction.write("HDEL", keys.ended, [ended.token])
    transaction.write("HDEL", keys.archive, [ended.token])
    for key in keys.all_of(ended):
        transaction.delete(key)


def entries_of(client: Any, key: str) -> Iterator[tuple[bytes, bytes]]:
    """A large hash, read without holding Redis up. An entry may come twice."""
    yield from client.hscan_iter(key, count=_ENTRIES_PER_TRIP)


def forget(client: Any, keys: LearnedKeys, customer: str) -> None:
    """Take a customer out of every experiment, and their id off their orders."""
    # A learner of 0.2 took an e-mail address as it was spelled.
    for digest in {digest_of("customer", each) for each in (customer, customer_key(customer))}:
        for experiment in all_experiments(client, keys):
            while not _forget(client, keys, experiment, Identity(NOBODY, digest, NOBODY, NOBODY)):
                pass


def _forget(client: Any, keys: LearnedKeys, experiment: Experiment, who: Identity) -> bool:
    run, transaction = experiment.run, Transaction(frees=True)
    for order, entry in entries_of(client, keys.ledger(run)):
        if who.customer in entry:
            transaction.expect(keys.ledger(run), {order: entry})
            transaction.write(
                "HSET", keys.ledger(run), [order, entry.replace(who.customer, NOBODY)]
            )
    for first in range(0, client.llen(keys.history(run)), _ENTRIES_PER_TRIP):
        for sale in client.lrange(keys.history(run), first, first + _ENTRIES_PER_TRIP - 1):
            if sale.startswith(who.customer[::-1]):
                transaction.write("LREM", keys.history(run), [0, sale])
    enrolment = client.hget(keys.rows(run), who.customer)
    transaction.expect(keys.rows(run), {who.customer: enrolment})
    transaction.write("HDEL", keys.rows(run), [who.customer, who.cookie_field])
    transaction.write("HDEL", keys.mixed(run), [who.customer])
    if enrolment:
        transaction.write("HINCRBY", keys.arrivals(run), [experiment.period_field(enrolment), -1])
    return transaction.commit(client)
