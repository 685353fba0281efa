"""From an order on the feedback topic to a shelf, through a real learner and a real worker."""

import json
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime
from random import Random

import pytest

from assort_stream.learner.orders import batch
from assort_stream.local.worker import LearnerProgram
from assort_stream.messages.feedback import Erasure, Purchase
from assort_stream.messages.fields import customer_digest
from assort_stream.models.purchases import PurchaseRecord, TrendLines
from assort_stream.store import orders
from assort_stream.store.connection import RedisConnection
from assort_stream.store.erasure import erase, erased_at
from assort_stream.store.orders import LogReader, LogRewound, OrderKeys, forget_orders
from assort_stream.store.transaction import Transaction
from tests.support.shop import eventually

DAY = 86_400
FITTED = datetime(2011, 3, 1, tzinfo=UTC).timestamp()
ITEMS = [f"i{number}" for number in range(20)]
SHELF = {"type": "placement", "id": "shelf", "capacity": {"max_items": 2, "fill": True}}


class FollowingShop:
    """Twenty items at one price, whose weights fall with their number."""

    def __init__(self, shop):
        self.shop, self.keys, self.sent = shop, OrderKeys(shop.prefix), 0
        shop.update(*({"type": "item", "id": item, "price": 10} for item in ITEMS))
        shop.update(
            SHELF | {"follow_orders": True},
            SHELF | {"id": "frozen"},
            SHELF | {"id": "discover", "follow_orders": True, "skip_bought_days": 30},
        )
        self.fit(FITTED)

    def fit(self, through):
        weights = {item: 0.1 * 0.9**number for number, item in enumerate(ITEMS)}
        self.shop.model("segment", "default", v0=1, weights=weights, fit={"through": through})

    def learner(self, name="a"):
        log = self.shop.folder / f"worker-learner-{name}.log"
        variables = self.shop.variables | {"ASSORT_INSTANCE_ID": name}
        return self.shop.stack.enter_context(LearnerProgram(log, variables))

    def order(self, items, customer=None, day=1.0, name=None):
        self.sent += 1
        made = datetime.fromtimestamp(FITTED + day * DAY, UTC).isoformat()
        order = {"type": "purchase", "order_id": name or f"o{self.sent}", "ordered_at": made}
        self.send(order | {"customer_id": customer, "items": items})

    def send(self, fields):
        self.shop.producer.send(self.shop.settings.feedback, json.dumps(fields).encode())

    def shelf(self, customer=None, placement="shelf"):
        return self.shop.ask(placement=placement, customer_id=customer)["items"]

    def log(self):
        lines = TrendLines.decode(
            page.encode() for page in LogReader(self.keys).read(self.shop.redis)
        )
        return len(lines.order_times), totals_of(lines)

    def purchases(self, customer):
        record = PurchaseRecord(
            self.shop.redis.hget(self.keys.purchases, customer_digest(customer))
        )
        return sorted(zip(record.times, record.items, strict=True))


def totals_of(lines):
    totals = Counter()
    for item, time, weight in zip(lines.items, lines.times, lines.weights, strict=True):
        totals[item, time] += weight
    return +totals


def test_shelves_follow_orders_and_a_new_fit_takes_over_only_what_it_holds(shop):
    own = FollowingShop(shop)
    shop.model("bought", "old@example.com", last_bought={"i0": FITTED, "i1": FITTED - 40 * DAY})
    worker = shop.worker(ASSORT_MODEL_REFRESH_SECONDS="0.5")
    assert own.shelf("ann@example.com") == ["i0", "i1"]  # with no learner, the loaded model
    assert own.shelf("Old@Example.com", "discover") == ["i1", "i2"]

    learner = own.learner()
    own.order(["i19"], "Ann@Example.com")
    own.order(["i18"], "anonymous")
    eventually(lambda: "i19" in own.shelf("ann@example.com"), 180)
    assert own.shelf("ann@example.com", "frozen") == ["i0", "i1"]
    assert "i19" not in own.shelf("ann@example.com", "discover")
    assert own.shelf("Anonymous") == own.shelf() == ["i0", "i1"]

    for number in range(60):
        own.order(["i17"], "wholesaler", day=1 + number / 100)
    own.order(["i16"], day=20_000)
    eventually(lambda: own.log()[0] == own.sent)
    for number in range(60):
        own.order(["i15"], f"early{number}", day=2)
    eventually(lambda: own.shelf() == ["i15", "i0"])

    shop.update({"type": "item", "id": "launch", "price": 10})
    for number in range(60):
        own.order(["launch"], f"late{number}", day=4)
    eventually(lambda: set(own.shelf()) == {"launch", "i15"})
    assert set(own.shelf(placement="frozen")) == {"i0", "i1"}

    learner.process.kill()
    own.fit(FITTED + 3 * DAY)
    eventually(lambda: own.shelf() == ["launch", "i0"])
    assert "i19" not in own.shelf("ann@example.com")
    assert worker.metric("assort_model_fitted_through_seconds") == FITTED + 3 * DAY

    forget_orders(shop.redis, own.keys)
    eventually(lambda: "launch" not in own.shelf(None, "frozen") and "i15" not in own.shelf())
    assert worker.metric("assort_degraded") == 0


@pytest.mark.usefixtures("apache")
def test_repeats_a_kill_and_a_rebalance_give_what_one_pass_in_order_would(shop):
    own, random = FollowingShop(shop), Random(0)
    placed = [
        (random.sample(ITEMS, 3), random.choice([None, *"abcdefgh"]), number / 64, f"o{number}")
        for number in range(1, 601)
    ]
    due, records = TrendLines(), {customer: PurchaseRecord() for customer in "abcdefgh"}
    for items, customer, day, _ in placed:
        due.add_order(items, FITTED + day * DAY, records.get(customer))

    def send(some):
        for order in random.sample(some, len(some)) + random.sample(some, 20):
            own.order(*order)
        shop.producer.flush()

    send(placed[200:400])
    first = own.learner("a")
    eventually(lambda: own.log()[0], 180)
    second = own.learner("b")
    send(placed[:200])
    second.wait_until(second.is_ready, 180)
    send(placed[300:500])
    first.process.kill()
    send(placed[400:])
    eventually(lambda: own.log()[0] >= len(placed), 180)
    own.order([], name="no lines, and so a dead letter")
    own.order(["last"])
    eventually(lambda: ("last", FITTED + DAY) in own.log()[1])
    assert own.log() == (len(placed) + 1, totals_of(due) | Counter({("last", FITTED + DAY): 1}))
    for customer, record in records.items():
        assert own.purchases(customer) == sorted(zip(record.times, record.items, strict=True))


def test_an_erased_customer_stays_erased_when_redis_is_lost_and_the_topic_is_replayed(shop):
    own = FollowingShop(shop)
    own.order(["i1"], "ann"), own.order(["i2"], "bob")
    learner = own.learner()
    eventually(lambda: own.purchases("ann") and own.purchases("bob"), 180)
    with closing(RedisConnection(shop.settings, 30)) as connection:
        erase(connection, shop.prefix, "ann")
        assert own.purchases("ann") == []
        own.send(Erasure.of_customer("ann").fields())
        own.order(["i3"], "ann", day=2)  # made before the erasure, and reported after it
        eventually(lambda: own.log()[0] == 3)
        assert own.purchases("ann") == []

        learner.process.kill()
        shop.redis.delete(*shop.redis.scan_iter(f"{shop.prefix}:{{learned}}:*"))
        own.learner()
        eventually(
            lambda: erased_at(connection, shop.prefix, ["ann", "bob"]).keys() == {"ann"}, 180
        )
        eventually(lambda: own.log()[0] == 3)
        assert (own.purchases("ann"), len(own.purchases("bob"))) == ([], 1)


def test_what_is_kept_is_bounded_and_a_reader_that_falls_behind_is_told(shop, monkeypatch):
    monkeypatch.setattr(orders, "LOG_BYTES", 2_000)
    monkeypatch.setattr(batch, "REMEMBERED_ORDERS", 5)
    keys, client = OrderKeys(shop.prefix), shop.redis

    def store(number):
        some = batch.OrderBatch(shop.settings, keys)
        some.add(
            Purchase.of({"order_id": number, "customer_id": f"c{number}", "items": ["i"]}), number
        )
        assert some.store(client, Transaction())

    store(1)
    keeping_up, behind = LogReader(keys), LogReader(keys)
    assert len(list(behind.read(client))) == 1
    seen = []
    for number in range(2, 50):
        store(number)
        seen += [time for lines in keeping_up.read(client) for time in lines.order_times]
    assert seen == list(range(1, 50))
    with pytest.raises(LogRewound):
        list(behind.read(client))
    kept = [time for lines in LogReader(keys).read(client) for time in lines.order_times]
    assert 5 < len(kept) < 20 and kept == seen[-len(kept) :]

    client.zadd(keys.buyers, {customer_digest("c1"): 0})
    batch.forget_the_oldest(client, keys)
    assert (client.zcard(keys.followed), client.hlen(keys.purchases)) == (5, 48)
