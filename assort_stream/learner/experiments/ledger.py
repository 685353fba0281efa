"""An experiment's ledger: every order and refund made while it ran, whoever turns out to own it."""

from collections.abc import Sequence
from functools import partial
from math import inf
from typing import Any, NamedTuple

from assort_stream.learner import metrics
from assort_stream.learner.experiments.customers import real_customers
from assort_stream.learner.feedback.batch import FeedbackBatch
from assort_stream.learner.step import Context
from assort_stream.store.experiments import LEDGER_ENTRY, REFUND, Identity
from assort_stream.store.keys import digest_of
from assort_stream.store.transaction import Transaction, read_many


class LedgerOrder(NamedTuple):
    time: float
    order_id: str
    total: float
    cookie: str | None
    customer: str | None
    session: str | None


def enter_in_ledgers(
    client: Any, context: Context, batch: FeedbackBatch, transaction: Transaction
) -> None:
    if not (context.runs.experiments and (batch.orders or batch.refunds)):
        return
    price_of = context.definitions.prices.get
    orders = [
        LedgerOrder(time, o.order_id, o.total(price_of), o.visitor_id, o.customer_id, o.session_id)
        for time, o in batch.orders
    ]
    ids = [refund.order_id for _, refund in batch.refunds]
    times, refunds = read_many(client, context.keys.orders, ids, "ZSCORE"), []
    for (_, refund), time in zip(batch.refunds, times, strict=True):
        field = digest_of("order", refund.order_id) + digest_of("refund", refund.refund_id)
        amount = inf if refund.amount is None else refund.amount
        refunds.append((field, REFUND.pack(amount, float(time or 0))))
    stage_entries(client, context, transaction, orders, refunds)


def stage_entries(
    client: Any,
    context: Context,
    transaction: Transaction,
    orders: Sequence[LedgerOrder],
    refunds: Sequence[tuple[bytes, bytes]] = (),
) -> None:
    """Entries go under their ids, and the first stands. So each counts once, however late."""
    keys, real = context.keys, real_customers(client, context, (o.customer for o in orders))
    entries = [
        (time, digest_of("order", name), total, Identity.of(cookie, real(customer, time), session))
        for time, name, total, cookie, customer, session in orders
    ]
    for experiment in context.runs.experiments:
        run, most = experiment.run, context.settings.learner_max_entries
        experiment.guard(transaction, keys)
        own = [
            (field, LEDGER_ENTRY.pack(time, total, *who))
            for time, field, total, who in entries
            if run.since <= time <= experiment.until
        ]
        for name, key, new in ("orders", keys.ledger, own), ("refunds", keys.refunds, refunds):
            room = max(most - client.hlen(key(run)), 0) if new else 0
            for entry in new[:room]:
                transaction.write("HSETNX", key(run), entry)
            if given_up := len(new[room:]):
                transaction.write("HINCRBY", keys.state(run), [f"{name}_given_up", given_up])
                transaction.on_commit(partial(metrics.GIVEN_UP["order"].inc, given_up))
