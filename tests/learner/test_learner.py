"""A real learner, fed with answers and feedback as outside programs would write them."""

import json
import os
import subprocess
import sys
import time
from contextlib import closing

from assort_stream.checks.deployment import Deployment
from assort_stream.checks.learning import learning
from assort_stream.local.shoppers import Shoppers
from assort_stream.ops import learned
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.store.keys import LearnedKeys
from tests.adoption.programs import ROOT
from tests.learner.bench import LEARNING, SHELF, Bench
from tests.support.shop import PRICES, eventually


def test_each_answer_and_order_counts_once_across_repeats_a_kill_and_a_rebalance(shop):
    slow = SHELF | {"id": "slow", "learn": {}}
    seen = SHELF | {"id": "seen", "learn": {"window_seconds": 1, "only_seen": True}}
    bench = Bench(shop, LEARNING, slow, seen)

    def time_of(n):
        """Records are backdated, so no order may be later than an answer that is not sent yet."""
        return n / 50 + 2 * (n // 400)

    def traffic(first, last):
        for n in range(first, last):
            if n % 4 == 0:
                bench.order(time_of(n) + 0.1, f"o{n}", f"s{n}")
            bench.answer(time_of(n), f"s{n}")
        bench.order(time_of(last - 1) + 0.5, f"last{last}", "elsewhere")

    bench.answer(0, "s0", "slow")
    for session in ("t0", "t1"):
        bench.answer(0, session, "seen")
    bench.feedback(0.1, type="seen", session_id="t1", event_id="e")
    bench.feedback(0.1, type="refund")
    bench.answer(0, "x", learning={"placement": "shelf", "exposures": ["?"]})
    bench.order(5, "late", "s1")
    traffic(0, 400)
    first = bench.learner()
    eventually(lambda: bench.counts() == (400, 100), 180)
    assert (bench.counts("seen"), bench.counts("slow")) == ((1, 0), (0, 0))
    (letter,) = eventually(shop.dead_letters)
    assert dict(letter.headers)["source-topic"].decode() == shop.settings.feedback
    assert first.metric('assort_learner_answers_total{outcome="unreadable"}') == 1
    traffic(300, 800)
    shop.producer.flush()
    first.process.kill()
    both = [bench.learner("a"), bench.learner("b")]
    traffic(700, 1_200)
    eventually(lambda: all(each.is_ready() for each in both), 180)
    traffic(1_100, 1_600)
    eventually(lambda: bench.counts()[0] >= 1_600, 120)
    assert bench.counts() == (1_600, 400)


def test_a_stall_holds_answers_for_the_backlog_and_a_lost_one_teaches_nothing(shop):
    bench = Bench(shop, LEARNING)

    def answers(name, at):
        for n in range(200):
            bench.answer(at + n / 200, f"{name}{n}")

    def orders(name, at):
        for n in range(0, 200, 2):
            bench.order(at + n / 200, f"{name}{n}", f"{name}{n}")

    answers("a", 0), orders("a", 0.5), answers("b", 5)
    learner = bench.learner()
    eventually(lambda: bench.counts() == (200, 100), 180)
    eventually(lambda: learner.metric("assort_learner_holding"))
    assert bench.counts() == (200, 100) and learner.is_ready()
    learner.process.kill()
    orders("b", 15)  # stamped when the pipeline resumed, long after their windows
    bench.order(15, "stray", "nobody")
    shop.producer.flush()
    learner = bench.learner()
    eventually(lambda: bench.counts() == (400, 200), 180)
    answers("c", 25)
    shop.producer.flush()
    example = [sys.executable, ROOT / "examples/python/purchase.py", "again", "nobody", "milk"]
    subprocess.run(example, env=os.environ | shop.variables, check=True, timeout=120)
    eventually(lambda: learner.metric('assort_learner_answers_total{outcome="outage"}') > 100)
    assert bench.counts()[0] < 500
    eventually(lambda: learner.metric('assort_learner_orders_total{outcome="unmatched"}'))


def test_an_answer_that_comes_late_finds_its_order_or_else_teaches_nothing(shop, apache):
    bench = Bench(shop, LEARNING)
    bench.order(1.5, "o1", "behind"), bench.order(1.5, "o2", "held"), bench.order(9, "o3", "other")
    shop.producer.flush()
    plain, worker = shop.producer, shop.new_producer(transactional_id=f"{shop.prefix}-worker")
    worker.init_transactions(), worker.begin_transaction()
    bench.answer(1, "behind")
    worker.flush()
    shop.producer, learner = plain, bench.learner()
    eventually(
        lambda: learner.metric('assort_learner_feedback_total{outcome="purchase"}') == 3, 180
    )
    worker.commit_transaction()
    eventually(lambda: learner.metric('assort_learner_orders_total{outcome="unmatched"}') == 2)
    bench.answer(1, "held")  # as an outbox publishes it after an outage
    eventually(lambda: bench.counts() == (2, 2))
    keys = LearnedKeys(shop.prefix)
    shop.redis.zadd(keys.expiry, {"other": 1}, xx=True)  # as if its minutes of grace were over
    eventually(lambda: not shop.redis.exists(keys.sessions))
    bench.answer(8.5, "other")
    eventually(lambda: learner.metric('assort_learner_answers_total{outcome="late"}') == 1)
    assert bench.counts() == (2, 2)


def test_credit_goes_by_clicks_by_any_variant_and_by_the_buyer_of_an_order_with_no_session(shop):
    def answer(session, placement, **fields):
        learning = {"placement": placement, "exposures": [0.1, 0.1, 0.8]}
        keys = {"keys": fields["groups"]} if "groups" in fields else {}
        bench.answer(1, session, learning=learning | keys, **fields)

    def click(session, item, event="e"):
        bench.feedback(1.2, type="click", session_id=session, event_id=event, item=item)

    clicked = SHELF | {"id": "clicked", "learn": {"window_seconds": 1, "credit": "clicked"}}
    bench = Bench(shop, LEARNING, clicked)
    shop.update(*({"type": "item", "id": i, "price": 9, "group": "tee"} for i in ("s", "m", "l")))
    tees = {"items": ["m", "wine"], "groups": ["tee", "wine"]}
    for session in "abcd":
        answer(session, "clicked"), bench.order(1.5, session, session)
    click("a", "wine"), click("b", "milk"), click("c", "wine", event="another")
    answer("e", "clicked", **tees), click("e", "s"), bench.order(1.5, "e", "e", "l")
    answer("f", "shelf", **tees), bench.order(1.5, "f", "f", "l")
    answer("g", "shelf", items=["m", "wine"]), bench.order(1.5, "g", "g", "l")
    for session, ids, ordered_as in (
        ("h", {"customer_id": "ann@shop.example"}, {"customer_id": "Ann@shop.example"}),
        ("i", {"visitor_id": "v"}, {"visitor_id": "v", "customer_id": "guest"}),
        ("j", {"customer_id": "guest"}, {"customer_id": "guest"}),
    ):
        answer(session, "shelf", **ids), bench.order(1.5, session, None, **ordered_as)
    bench.order(9, "last", "elsewhere")
    shop.producer.flush()
    bench.learner()
    eventually(lambda: (bench.counts("clicked")[0], bench.counts()[0]) == (5, 5), 180)
    assert (bench.counts("clicked"), bench.counts()) == ((5, 2), (5, 3))
    state = learned.learned_state(shop.settings, bench.view, "clicked")
    assert {row["item"] for row in state["raised"] if row["bought"]} == {"tee", "wine"}


def test_a_worker_follows_what_is_learned_until_it_is_reset(shop, monkeypatch, capsys):
    def shown():
        return {shop.ask(placement="shelf")["items"][0] for _ in range(3)}

    bench = Bench(shop)
    run = bench.commands(monkeypatch, capsys)
    run("catalog", "set-placement", "shelf", "--max-items=1", "--window-seconds=1")
    assert "not a placement" in run("catalog", "set-placement", "home", "--arm=typo=1")
    run("catalog", "set-placement", "home", "--arm=@nothing=.2", "--arm=shelf=0.8")
    shop.model("segment", "default", v0=1.0, weights={"wine": 0.1, "milk": 0.1})
    learner = bench.learner()
    shop.worker(ASSORT_FEEDBACK_TOPIC=f"{shop.prefix}.absent")  # a worker needs none
    tastes = {"wine": 0.01, "cheese": 2.0}  # cheese has no loaded weight
    with closing(Shoppers(shop.settings, PRICES, seed=0)) as shoppers:

        def is_learned():
            visits = shoppers.visit("home", tastes, 100)
            time.sleep(0.3)  # only spares the processor
            return all(v.answer.items in ([], ["cheese"]) for v in visits) and shoppers.orders > 300

        eventually(is_learned, 180)
    eventually(lambda: "shelf earns more" in run("experiment", "home"))
    report = shop.folder / "report.html"
    assert json.loads(run("experiment", "home", "--json", f"--html={report}"))["arms"][1]["buyers"]
    assert "<polyline" in report.read_text()
    assert "cheese" in run("learned", "show") and "learned from scratch" in run(
        "ask", "--placement=shelf", "--explain", "--timeout=60"
    )
    learner.process.terminate()
    assert learner.process.wait(60) == 0 and shown() == {"cheese"}
    run("learned", "reset", "shelf")
    assert json.loads(run("learned", "show", "shelf", "--json"))["answers"] == 0
    eventually(lambda: "wine" in shown())


def test_doctor_finds_what_a_split_lacks(shop, apache):
    bench = Bench(
        shop, {"type": "placement", "id": "home", "split": [{"placement": "x", "share": 1}]}
    )
    shop.configure(shop.settings.assortments, {"message.timestamp.type": "LogAppendTime"})
    settings = shop.settings.model_copy(update={"feedback_topic": f"{shop.prefix}.none"})
    with Deployment(settings, list, bench.view.placements) as deployment:
        codes = [finding.code for finding in learning(deployment)]
        assert codes == ["split-broken", "feedback-missing", "no-learner", "answers-restamped"]
        deployment.placements = CatalogView().placements
        assert list(learning(deployment)) == []
