"""A simulated shop with untidy habits, which keeps its own books of an experiment."""

import json
import time
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import count
from random import Random

from assort_stream.serving.assignment import hash_visitor
from tests.learner.bench import assignment
from tests.support.shop import PRICES, eventually, unpack


@dataclass
class Person:
    name: str
    cookie: str | None
    session: str
    customer: str | None = None
    placeholder: str | None = None  # what the storefront sends while they are a guest
    arms: list[int] = field(default_factory=list)  # of their answers, in order
    orders: int = 0
    paid: float = 0.0
    refunded: float = 0.0

    def ids(self):
        customer = self.customer or self.placeholder
        return {"visitor_id": self.cookie, "customer_id": customer, "session_id": self.session}


class BookkeepingShop:
    """Amounts are in quarters, so that sums are exact in any order."""

    def __init__(self, shop, seed):
        self._shop, self._random, self._ids = shop, Random(seed), count()
        self._people, self._round, self._read = [], 0, 0
        self._postponed = defaultdict(list)  # records, by the round in which they are sent

    def round(self, newcomers, meanwhile=lambda: None):
        """People come or come back, and each gets an answer. Some then buy."""
        random, self._round = self._random, self._round + 1
        returning = random.sample(self._people, min(newcomers // 2, len(self._people)))
        new = [self._newcomer() for _ in range(newcomers)]
        for person in random.sample(new, newcomers // 10):
            self._buy(person)  # before they have seen the split, so it does not count
        self._shop.producer.flush()
        time.sleep(0.002)  # timestamps are in milliseconds
        asked = {}
        for person in returning:
            self._come_back(person)
        for person in returning + new:
            self._answer_late(person) if random.random() < 0.15 else asked.update(self._ask(person))
        self._shop.producer.flush()
        meanwhile()
        eventually(lambda: self._take_answers(asked), 240)
        self._people += new
        for person in random.sample(self._people, newcomers // 2):
            self._buy(person)
        self._send_postponed([self._round])

    def close(self):
        self._send_postponed(list(self._postponed))

    def books(self):
        arms = [[person for person in self._people if person.arms[0] == arm] for arm in (0, 1)]
        return {
            "visitors": [len(people) for people in arms],
            "buyers": [sum(person.orders > 0 for person in people) for people in arms],
            "orders": [sum(person.orders for person in people) for people in arms],
            "refunded": [sum(person.refunded for person in people) for people in arms],
            "uncapped_revenue": [sum(p.paid - p.refunded for p in people) for people in arms],
            "mixed_visitors": sum(len(set(person.arms)) > 1 for person in self._people),
        }

    def _newcomer(self):
        random, name = self._random, self._id()
        person = Person(name, random.choice([None, f"v{name}"]), self._id())
        person.placeholder = random.choice([None, None, "anonymous", "0", "GUEST"])
        person.customer = f"c{name}" if random.random() < 0.2 else None
        return person

    def _come_back(self, person):
        """Only a cookie or a login tells the shop that a new session is the same person's."""
        if (person.cookie or person.customer) and self._random.random() < 0.5:
            person.session = self._id()
        if self._random.random() < 0.5:
            person.customer = f"c{person.name}"

    def _ask(self, person):
        event = self._id()
        self._shop.send(
            person.ids() | {"event_id": event, "placement": "home"}, person.session.encode()
        )
        return {event: person}

    def _take_answers(self, asked):
        records = self._shop.results()
        for answer in map(unpack, records[self._read :]):
            if person := asked.pop(answer["event_id"], None):
                person.arms.append(answer["experiments"][0]["arm"])
        self._read = len(records)
        return not asked

    def _answer_late(self, person):
        """As over HTTP during an outage: the shopper has the answer long before Kafka does."""
        arm = int(hash_visitor("home", person.cookie or person.customer or person.session) >= 0.5)
        person.arms.append(arm)
        answer = person.ids() | {"event_id": self._id(), "experiments": [assignment(arm)]}
        self._send(self._shop.settings.assortments, answer, self._random.randint(1, 4))

    def _buy(self, person):
        random, order = self._random, self._id()
        items, lines, total = random.sample(sorted(PRICES), random.randint(1, 3)), [], 0.0
        for item in items:
            quantity, price = random.randint(1, 3), random.randint(8, 60) / 4
            line, worth = random.choice([
                (item, PRICES[item]),
                ({"id": item, "quantity": quantity}, quantity * PRICES[item]),
                ({"id": item, "quantity": quantity, "price": price}, quantity * price),
            ])  # fmt: skip
            lines, total = [*lines, line], total + worth
        if random.random() < 0.3:
            lines, total = [*lines, {"id": "SALE", "price": -0.75}], total - 0.75
        if random.random() < 0.1:
            lines += [{"id": "gift", "quantity": 0}, {"name": "a note"}]
        fields = {"type": "purchase", "order_id": order, "items": lines} | person.ids()
        if (person.cookie or person.customer) and random.random() < 0.3:  # a platform's webhook
            fields["session_id"] = None
            fields["ordered_at"] = datetime.now(UTC).isoformat(timespec="microseconds")
        for _ in range(random.choice([1, 1, 2])):
            self._send(self._shop.settings.feedback, fields, random.choice([0, 0, 2]))
        refunded = self._refund(order, total)
        if person.arms:
            person.orders += 1
            person.paid, person.refunded = person.paid + total, person.refunded + refunded

    def _refund(self, order, total):
        """Some are sent twice, and some before their order."""
        random = self._random
        amounts = random.choices(
            [[], [None], [0.25], [0.25, 0.25], [0.25, None]], [12, 1, 1, 1, 1]
        )[0]
        for amount in amounts:
            fields = {
                "type": "refund",
                "refund_id": self._id(),
                "order_id": order,
                "amount": amount,
            }
            for _ in range(random.choice([1, 2])):
                self._send(self._shop.settings.feedback, fields, random.choice([0, 3]))
        return total if None in amounts else min(sum(amounts), total)

    def _send(self, topic, fields, rounds_later):
        """It is stamped now, whenever it is sent, and goes to any partition."""
        record = (
            topic,
            json.dumps(fields).encode(),
            self._id().encode(),
            int(1000 * time.time()) + 1,
        )
        self._postponed[self._round + rounds_later].append(record)

    def _send_postponed(self, rounds):
        for topic, value, key, stamp in (r for n in rounds for r in self._postponed.pop(n, ())):
            self._shop.producer.send(topic, value, key, timestamp_ms=stamp)
        self._shop.producer.flush()

    def _id(self):
        return f"n{next(self._ids)}"
