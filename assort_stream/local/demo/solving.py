"""The acts on mined assortments: the searches beside the exact index, and a catalogue change."""

from random import Random
from time import perf_counter
from uuid import uuid4

import numpy as np

from assort_stream.client.inbox import Inbox
from assort_stream.errors import AssortError
from assort_stream.local.verifier import Verifier
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Assortment, Placement, Stock, Update
from assort_stream.ops.terminal import console, say, show_table
from assort_stream.transport.publisher import Publisher

ENGINES = {
    "Annoy, bisection": Placement(id="annoy-bisect", index="annoy", search="bisect"),
    "Annoy, BZ": Placement(id="annoy-bz", index="annoy", search="bz"),
    "exact index": Placement(id="exact", index="exact"),
}
_CHECKED, _TIMED_ALONE, _BURST = 300, 150, 3_000
_PATIENCE_SECONDS = 60


class DemoShop:
    """The storefront and the ops team, played by one process."""

    def __init__(self, publisher: Publisher, inbox: Inbox) -> None:
        self._publisher, self._inbox = publisher, inbox

    def ask(self, customers: list[str], placement: str = "exact") -> list[Answer]:
        ids = [uuid4().hex for _ in customers]
        sessions = [
            Session(session_id=name, event_id=name, customer_id=customer, placement=placement)
            for name, customer in zip(ids, customers, strict=True)
        ]
        with self._inbox.expecting(ids) as replies:
            self._publisher.sessions(sessions)
            return [self._inbox.wait(reply, _PATIENCE_SECONDS) for reply in replies]

    def change(self, update: Update, before: Answer) -> tuple[Answer, float]:
        """The same customer's first answer from a newer catalogue, and how long that took."""
        started = perf_counter()
        self._publisher.updates([update])
        while perf_counter() - started < _PATIENCE_SECONDS:
            (after,) = self.ask([str(before.customer_id)])
            if after.catalog_version > before.catalog_version:
                return after, perf_counter() - started
        raise AssortError(f"the update to {update.id} never showed in an answer")


def play(shop: DemoShop, verifier: Verifier) -> None:
    customers = sorted(verifier.customers)
    Random(0).shuffle(customers)
    shop.ask(customers[:_BURST])  # the worker joins its group and caches the segments
    _show_customers(shop, verifier, customers[:3])
    _compare_engines(shop, verifier, customers)
    _change_catalogue(shop, verifier, customers[0])


def _show_customers(shop: DemoShop, verifier: Verifier, customers: list[str]) -> None:
    rows = []
    for customer, answer in zip(customers, shop.ask(customers), strict=True):
        verifier.check(answer, verifier.optimum(customer))
        leading = " ".join(answer.items[:2])
        rows.append((customer, f"{answer.expected_revenue:.2f}", len(answer.items), leading))
    say()
    say("What three customers are shown", "bold")
    show_table(["customer", ">expected revenue", ">items", "led by"], rows)


def _compare_engines(shop: DemoShop, verifier: Verifier, customers: list[str]) -> None:
    rows = []
    with console.status("Solving by brute force") as status:
        optima = [verifier.optimum(customer) for customer in customers[:_CHECKED]]
        for title, placement in ENGINES.items():
            status.update(f"Streaming customers through {title}")
            waits = []
            for customer in customers[:_TIMED_ALONE]:
                started = perf_counter()
                shop.ask([customer], placement.id)
                waits.append(1000 * (perf_counter() - started))
            started = perf_counter()
            answers = shop.ask(customers[:_BURST], placement.id)
            rate = len(answers) / (perf_counter() - started)
            share = np.mean(list(map(verifier.check, answers, optima)))
            median, tail = np.percentile(waits, [50, 99])
            rows.append((title, f"{share:.2%}", f"{median:.1f}", f"{tail:.1f}", f"{rate:,.0f}"))
    say()
    say(f"Revenue against brute force for {len(optima)} customers, and round trips", "bold")
    show_table(["engine", ">revenue", ">p50 ms", ">p99 ms", ">events/s"], rows)


def _change_catalogue(shop: DemoShop, verifier: Verifier, customer: str) -> None:
    def show(what: str, answer: Answer, seconds: float | None = None) -> tuple[str, ...]:
        verifier.check(answer, verifier.optimum(customer))
        delay = f"{1000 * seconds:.0f} ms" if seconds else ""
        return what, str(answer.assortment_id), f"{answer.expected_revenue:.2f}", delay

    (answer,) = shop.ask([customer])
    rows, gone = [show("before", answer)], answer.items[0]
    verifier.out_of_stock.add(gone)
    answer, seconds = shop.change(Stock(id=gone, in_stock=False), answer)
    rows.append(show(f"{gone} out of stock", answer, seconds))
    items = [item for item in verifier.prices if item != gone]
    weights, _ = verifier.weights(customer, items)
    gains = weights * (
        np.array([verifier.prices[item] for item in items]) - answer.expected_revenue
    )
    favourites = [items[number] for number in np.argsort(-gains)[:16]]
    verifier.add({"favourites": favourites})
    answer, seconds = shop.change(Assortment(id="favourites", items=tuple(favourites)), answer)
    rows.append(show("an assortment added", answer, seconds))
    say()
    say(f"Ops change the catalogue, and customer {customer} sees it", "bold")
    show_table(["change", "assortment", ">expected revenue", ">seen after"], rows)
