"""An experiment's figures, from a real learner, against sums that are worked out by hand."""

import json
from datetime import UTC, datetime

from assort_stream.ops.experiments import list_experiments
from assort_stream.store.experiments import Identity, forget
from assort_stream.store.keys import LearnedKeys
from tests.learner.bench import SHELF, Bench, split
from tests.support.shop import eventually

FIGURES = "visitors buyers uncapped_revenue"


def test_it_counts_what_visitors_bought_after_their_first_answer(shop):
    def iso(at):
        return datetime.fromtimestamp(bench.start + at, UTC).isoformat(timespec="seconds")

    bench = Bench(shop, SHELF, split())
    bench.visit(1, "guest", 0), bench.visit(1, "guest", 0)
    bench.visit(2, "s1", 1, customer_id="c"), bench.visit(9, "s2", 1, customer_id="c")
    bench.order(0, "before", "s1")
    bench.order(30, "slow webhook", "s1", ordered_at=iso(0))
    bench.order(3, "o1", "guest", "milk", ordered_at=iso(1.001))
    for _ in range(2):
        bench.order(3, "o2", "s1", "cheese")
    bench.order(20, "o3", None, customer_id="c")
    bench.order(20, "o4", "stranger")
    lines = ["bread", {"id": "wine", "quantity": 0}, {"price": 3}, {"id": "SALE", "price": -0.5}]
    bench.feedback(21, type="purchase", order_id="o5", session_id="guest", items=lines)
    shop.producer.flush()
    learner = bench.learner()
    eventually(lambda: bench.arms() == [(1, 3.5), (1, 36.0)], 180)
    eventually(lambda: bench.results()["other_orders"] == 3)
    assert learner.metric('assort_ignored_fields_total{cause="unusable"}') == 2
    assert not shop.dead_letters()


def test_no_order_is_lost_to_an_answer_behind_a_transaction_or_published_late(shop, apache):
    bench, plain = Bench(shop, SHELF, split()), shop.producer
    for n in range(50):
        bench.order(5, f"o{n}", f"s{n}", "milk")
    worker = shop.new_producer(transactional_id=f"{shop.prefix}-worker")
    worker.init_transactions(), worker.begin_transaction()
    for n in range(20):
        bench.visit(0, f"aborted{n}", 0)
    worker.flush()
    shop.producer = plain
    for n in range(40):
        bench.visit(1, f"s{n}", n % 2)
    plain.flush()
    bench.learner()
    eventually(lambda: bench.results()["other_orders"] == 50, 180)
    assert bench.arms() == [(0, 0)] * 2
    assert (bench.results()["counted_until"] or 0) < bench.start + 50
    worker.abort_transaction()
    eventually(lambda: bench.arms(FIGURES) == [(20, 20, 40)] * 2)
    for n in range(40, 50):
        bench.visit(1, f"s{n}", n % 2)
    eventually(lambda: bench.arms(FIGURES) == [(25, 25, 50)] * 2)
    assert (bench.results()["other_orders"], bench.results()["orders_given_up"]) == (0, 0)


def test_a_visitor_counts_once_across_a_login_and_placeholders_are_guests(shop):
    bench = Bench(shop, SHELF, split())
    shop.model("customer", "0", weights={"wine": 1.0})  # so this placeholder is somebody
    bench.visit(1, "a", 0), bench.visit(2, "a", 1, customer_id="ann@shop.example")
    bench.order(3, "o1", "a", "milk"), bench.order(4, "o2", None, customer_id="ANN@shop.example")
    (
        bench.visit(1, "b1", 1, visitor_id="v"),
        bench.visit(2, "b2", 1, visitor_id="v", customer_id="b"),
    )
    for name, ids in (("o3", {"visitor_id": "v"}), ("o4", {"customer_id": "b"})):
        bench.order(3, name, "checkout", "bread", **ids)
    for n in range(3):
        bench.visit(1, f"g{n}", n % 2, customer_id="Anonymous")
        bench.visit(1, f"zero{n}", 0, customer_id="0")
    bench.order(3, "o5", "g1", "cheese", customer_id="anonymous")
    bench.order(3, "o6", "stranger", customer_id="anonymous")
    shop.producer.flush()
    bench.learner()
    eventually(lambda: bench.arms(FIGURES) == [(4, 1, 26), (2, 2, 20)], 180)
    results = bench.results()
    assert results["mixed_visitors"] == 1 and "more than one arm" in results["verdict"][-1]

    keys, ann = LearnedKeys(shop.prefix), Identity.of(None, "ann@shop.example", None).customer
    forget(shop.redis, keys, "Ann@shop.example")
    assert bench.arms(FIGURES) == [(3, 0, 0), (2, 2, 20)] and not bench.results()["mixed_visitors"]
    run = keys.read_run(shop.redis, "split", "home")
    assert not any(ann in entry for entry in shop.redis.hvals(keys.ledger(run)))


def test_a_refund_counts_once_before_or_after_its_order_and_never_for_more_than_it(shop):
    bench = Bench(shop, SHELF, split())
    for n in range(4):
        bench.visit(1, f"s{n}", n // 2)
    bench.refund("early", "o0", amount=4), bench.refund("whole", "o1"), bench.refund("r", "none")
    shop.producer.flush()
    learner = bench.learner()
    eventually(lambda: learner.metric('assort_learner_feedback_total{outcome="refund"}') == 3, 180)
    for n in range(4):
        bench.order(5, f"o{n}", f"s{n}")
    bench.refund("early", "o0", amount=4), bench.refund("second", "o0", amount=1.5)
    bench.refund("part", "o1", amount=2), bench.refund("too much", "o2", amount=100)
    eventually(lambda: learner.metric('assort_learner_feedback_total{outcome="refund"}') == 7)
    expected = [(2, 29.5, 18.5 / 2), (2, 24, 12)]
    eventually(lambda: bench.arms("buyers refunded revenue_per_visitor") == expected)


def test_ended_experiments_are_kept_listed_and_still_take_what_comes_late(
    shop, monkeypatch, capsys
):
    def ids():
        return [each["id"] for each in list_experiments(shop.settings, bench.view)]

    def run_with(share, name):
        bench.define(split(share))
        bench.visit(bench.now(), name, 1, share), bench.order(bench.now(), name, name)
        shop.producer.flush()

    bench = Bench(shop, SHELF)
    run = bench.commands(monkeypatch, capsys)
    run_with(0.5, "a"), run_with(0.25, "b")  # the first is over before any learner has run
    bench.learner()
    eventually(lambda: len(ids()) == 2, 180)
    first = ids()[1]
    eventually(lambda: bench.arms() == bench.arms(which=first) == [(0, 0), (1, 24)])
    bench.visit(1, "late", 0), bench.order(2, "late", "late"), bench.refund("r", "a", amount=4)
    bench.order(bench.now(), "afterwards", "a")
    eventually(lambda: bench.arms(which=first) == [(1, 24), (1, 20)])

    for share, name in ((0.5, "c"), (0.75, "d"), (0.125, "e")):
        run_with(share, name)
        eventually(lambda: bench.arms() == [(0, 0), (1, 24)])
    eventually(lambda: not list(shop.redis.scan_iter(f"{shop.prefix}:*:{first}*")))  # archived
    assert bench.arms(which=first) == [(1, 24), (1, 20)]
    assert "It ended at" in run("experiment", "home", f"--id={first}")
    bench.define(SHELF | {"id": "home"})
    eventually(lambda: bench.results()["ended"])
    assert bench.arms() == [(0, 0), (1, 24)] and not bench.results()["running"]
    assert [each["running"] for each in json.loads(run("experiment", "--json"))] == [False] * 5
    assert first in run("experiment", "home", "--list")
    run("experiment", "home", "--delete", f"--id={first}")
    assert first not in ids() and "no experiment" in run("experiment", "home", f"--id={first}")
    assert "Deleted 4" in run("experiment", "home", "--delete")
    assert not ids() and not list(shop.redis.scan_iter(f"{shop.prefix}:*:ledger"))
