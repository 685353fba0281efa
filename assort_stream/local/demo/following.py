"""An order arrives, and the buyer's shelf follows it."""

from contextlib import closing
from datetime import UTC, datetime
from time import perf_counter, sleep

import numpy as np

from assort_stream.errors import AssortError
from assort_stream.local.demo.solving import DemoShop
from assort_stream.local.verifier import Verifier
from assort_stream.messages.feedback import OrderLine, Purchase, encode_feedback
from assort_stream.ops.status import default_segment
from assort_stream.ops.terminal import say, show_table
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore
from assort_stream.transport.publisher import Publisher

_ORDERED, _PATIENCE_SECONDS = 3, 120


def play(settings: Connection, shop: DemoShop, publisher: Publisher, verifier: Verifier) -> None:
    customer = min(verifier.customers)
    (before,) = shop.ask([customer], "for-you")
    bought = _next_best(verifier, customer, before.items)
    order = Purchase(
        order_id="demo",
        customer_id=customer,
        ordered_at=_just_after_the_log(settings),
        items=tuple(OrderLine(id=item) for item in bought),
    )
    started, after = perf_counter(), before
    publisher.send(settings.feedback, [(*encode_feedback(order), [])])
    while set(after.items).isdisjoint(bought):
        if perf_counter() - started > _PATIENCE_SECONDS:
            raise AssortError(f"the order never showed on the shelf of {customer}")
        sleep(0.02)
        (after,) = shop.ask([customer], "for-you")
    seconds = perf_counter() - started
    say()
    say(f"Customer {customer} orders {', '.join(bought)}, with no new fit", "bold")
    rows = [
        (old, new, "just ordered" if new in bought else "")
        for old, new in zip(before.items, after.items, strict=True)
    ]
    show_table(["for-you before", f"{seconds:.1f} s later", ""], rows)


def _next_best(verifier: Verifier, customer: str, shelf: list[str]) -> list[str]:
    """Products that this customer may well buy, but that their shelf does not hold."""
    items = sorted(verifier.prices.keys() - {*shelf} - verifier.out_of_stock)
    worth = verifier.weights(customer, items)[0] * [verifier.prices[item] for item in items]
    return [items[number] for number in np.argsort(-worth)[:_ORDERED]]


def _just_after_the_log(settings: Connection) -> str | None:
    """The shop's clock stands where its log ends, which may be years ago."""
    with closing(ModelStore.open(settings)) as store:
        record = default_segment(store)
    through = record.fit.through if record and record.fit else None
    return datetime.fromtimestamp(through + 60, UTC).isoformat() if through else None
