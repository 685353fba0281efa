"""A real learner, fed with answers and feedback as outside programs would write them."""

import json
import os
import subprocess
import sys
import time
from contextlib import closing

import msgpack
import pytest

from assort_stream.catalog.splits import revision_of
from assort_stream.checks.deployment import Deployment
from assort_stream.checks.learning import learning
from assort_stream.cli import main
from assort_stream.local.shoppers import Shoppers
from assort_stream.local.worker import LearnerProgram
from assort_stream.messages.updates import Placement
from assort_stream.ops import experiments, learned
from assort_stream.ops.catalog_view import CatalogView
from tests.adoption.programs import ROOT
from tests.support.shop import PRICES, eventually

SHELF = {"type": "placement", "id": "shelf", "capacity": {"max_items": 1}}
LEARNING = SHELF | {"learn": {"window_seconds": 1}}


class Bench:
    """Records are stamped on a clock of the test's own, which starts a while ago."""

    def __init__(self, shop, *placements):
        self.shop, self.start, self.view = shop.fill(), time.time() - 50, CatalogView()
        self.define(*placements)

    def define(self, *placements):
        self.shop.update(*placements)
        self.view = CatalogView.read(self.shop.settings)

    def learner(self, name="a"):
        log = self.shop.folder / f"worker-learner-{name}.log"
        variables = self.shop.variables | {"ASSORT_INSTANCE_ID": name}
        return self.shop.stack.enter_context(LearnerProgram(log, variables))

    def send(self, topic, at, key, value):
        stamp = int(1000 * (self.start + at))
        self.shop.producer.send(topic, value, key, timestamp_ms=stamp)

    def answer(self, at, session, placement="shelf", **fields):
        learning = {"placement": placement, "exposures": [0.1, 0.1, 0.8]}
        fields = {"session_id": session, "event_id": "e", "items": ["milk", "wine"]} | (
            fields or {"learning": learning}
        )
        value = msgpack.packb(fields) if len(session) % 2 else json.dumps(fields).encode()
        self.send(self.shop.settings.assortments, at, session.encode(), value)

    def feedback(self, at, **fields):
        self.send(self.shop.settings.feedback, at, None, json.dumps(fields).encode())

    def order(self, at, name, session, item="wine", **fields):
        lines = [{"id": item, "quantity": 2}]
        self.feedback(at, type="purchase", order_id=name, session_id=session, items=lines, **fields)

    def counts(self, name="shelf"):
        state = learned.learned_state(self.shop.settings, self.view, name)
        return state["answers"], state["purchases"]

    def arms(self):
        arms = experiments.experiment(self.shop.settings, self.view, "home")["arms"]
        return [(arm["visitors"], arm["uncapped_revenue"]) for arm in arms]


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


def test_an_experiment_counts_what_visitors_bought_after_their_first_answer(shop):
    def split(share):
        arms = [{"share": share}, {"placement": "shelf", "share": 1 - share}]
        return {"type": "placement", "id": "home", "split": arms}

    def answer(at, session, arm, customer=None):
        joined = {"split": "home", "revision": revision_of(Placement.of(split(0.5))), "arm": arm}
        bench.answer(at, session, customer_id=customer, experiments=[joined])

    bench = Bench(shop, SHELF, split(0.5))
    answer(1, "guest", 0), answer(1, "guest", 0), answer(2, "s1", 1, "c"), answer(9, "s2", 1, "c")
    bench.order(0, "before", "s1")
    bench.order(3, "o1", "guest", "milk")
    for _ in range(2):
        bench.order(3, "o2", "s1", "cheese")
    bench.order(20, "o3", "later", customer_id="c")
    bench.order(20, "o4", "stranger")
    shop.producer.flush()
    bench.learner()
    eventually(lambda: bench.arms() == [(1, 2.0), (1, 36.0)], 180)
    bench.define(split(0.25))
    assert bench.arms() == [(0, 0), (0, 0)]
    bench.define(split(0.5))
    answer(time.time() - bench.start, "new", 1)
    eventually(lambda: bench.arms() == [(0, 0), (1, 0)])


def test_a_worker_follows_what_is_learned_until_it_is_reset(shop, monkeypatch, capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(arguments))
        return ended.value.code or capsys.readouterr().out

    def shown():
        return {shop.ask(placement="shelf")["items"][0] for _ in range(3)}

    bench = Bench(shop)
    for name, value in shop.variables.items():
        monkeypatch.setenv(name, value)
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


def test_doctor_finds_what_a_split_lacks(shop):
    bench = Bench(
        shop, {"type": "placement", "id": "home", "split": [{"placement": "x", "share": 1}]}
    )
    settings = shop.settings.model_copy(update={"feedback_topic": f"{shop.prefix}.none"})
    with Deployment(settings, list, bench.view.placements) as deployment:
        codes = [finding.code for finding in learning(deployment)]
        assert codes == ["split-broken", "feedback-missing", "no-learner"]
        deployment.placements = CatalogView().placements
        assert list(learning(deployment)) == []
