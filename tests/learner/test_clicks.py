import json

from assort_stream.learner.clicks.recent import AnswerRing
from assort_stream.ops.learned import click_rates
from assort_stream.store.keys import LearnedKeys, digest_of
from tests.learner.bench import SHELF, Bench, split
from tests.support.shop import eventually


def test_the_ring_finds_the_latest_answers_only():
    ring, digests = AnswerRing(100), [digest_of(str(n)) for n in range(150)]
    for first in range(0, 140, 20):
        ring.add(digests[first : first + 20], [n % 3 for n in range(first, first + 20)])
    assert ring.find(digests) == {digests[n]: n % 3 for n in range(40, 140)}


def test_each_placement_and_arm_has_a_click_rate_whichever_comes_first(shop, monkeypatch, capsys):
    def click(session, item="wine"):
        bench.feedback(bench.now(), type="click", session_id=session, event_id="e", item=item)

    def counts():
        return {n: (c["answers"], c["clicked"]) for n, c in click_rates(shop.settings).items()}

    def plain(session, items=("wine",)):
        fields = {"session_id": session, "event_id": "e", "placement": "plain", "items": items}
        bench.send(shop.settings.assortments, 45, session.encode(), json.dumps(fields).encode())

    bench = Bench(shop, SHELF, split())
    run, learner = bench.commands(monkeypatch, capsys), bench.learner()
    for n in range(10):
        plain(f"p{n}"), bench.visit(45, f"s{n}", n % 2)
    plain("empty", ())
    eventually(lambda: bench.arms() == [(5, 0)] * 2, 180)
    assert not shop.redis.exists(LearnedKeys(shop.prefix).click_counts)
    click("p0"), click("p0", "milk"), click("s1"), click("s3"), click("early"), click("nobody")
    eventually(lambda: counts() == {"plain": (10, 1), "home": (10, 2), "shelf": (5, 2)})
    learner.process.kill()
    click("p0"), click("p1"), plain("early")
    bench.learner()
    eventually(lambda: counts()["plain"] == (11, 3), 180)
    assert bench.arms("click_rate") == [(0,), (0.4,)]
    assert "40.00%" in run("learned", "clicks") and "40.00%" in run("experiment", "home")
