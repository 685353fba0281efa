"""An experiment's report equals the shop's own books, while workers and learners are killed."""

import time
from contextlib import suppress
from random import Random

import pytest

from assort_stream.errors import Unavailable
from tests.learner.bench import SHELF, Bench, split
from tests.learner.bookkeeping import BookkeepingShop
from tests.support.cluster import QUICK_FAILOVER, KafkaCluster
from tests.support.servers import missing
from tests.support.shop import eventually

LONG = pytest.param(1, 60, 1_000, marks=[pytest.mark.soak, pytest.mark.timeout(3_600)], id="long")


@pytest.mark.parametrize(
    ("seed", "rounds", "newcomers"), [pytest.param(0, 8, 200, id="short"), LONG]
)
def test_the_report_equals_the_books(open_shop, tmp_path, seed, rounds, newcomers):
    def start(kind, name):
        if kind == "learner":
            return bench.learner(name)
        return shop.worker("--delivery=exactly-once", ASSORT_INSTANCE_ID=name, ready=False)

    def kill(kind):
        """A worker dies as soon as it has written, which often leaves its transaction open."""
        name, written = random.choice("ab"), shop.written(shop.settings.assortments)
        deadline = time.monotonic() + 1
        while shop.written(shop.settings.assortments) == written and time.monotonic() < deadline:
            pass
        running[kind, name].process.kill()
        running[kind, name].process.wait()
        running[kind, name] = start(kind, name)

    def report():
        results = bench.results()
        by_arm = {name: [arm.get(name) for arm in results["arms"]] for name in books}
        return by_arm | {"mixed_visitors": results["mixed_visitors"]}

    try:
        cluster = open_shop.stack.enter_context(KafkaCluster(tmp_path, QUICK_FAILOVER))
    except Unavailable as error:
        missing(str(error))
    shop, random = open_shop(cluster.bootstrap, replicas=None), Random(seed)
    bench, simulated = Bench(shop, SHELF | {"learn": {}}, split()), BookkeepingShop(shop, seed)
    running = {(kind, name): start(kind, name) for kind in ("worker", "learner") for name in "ab"}
    for number in range(rounds):
        for program in running.values() if number % 4 == 0 else ():
            program.wait_until(program.is_ready, 240)
        if victim := {1: "worker", 2: "learner"}.get(number % 4):
            simulated.round(newcomers, lambda victim=victim: kill(victim))
        elif number % 20 == 19:
            with cluster.without(cluster.leader_of(shop.settings.assortments), "killed"):
                simulated.round(newcomers)
        else:
            simulated.round(newcomers)
    simulated.close()
    books, closed_at = simulated.books(), time.time()
    with suppress(AssertionError):  # the next line says more
        eventually(lambda: (bench.results()["counted_until"] or 0) > closed_at, 240)
    assert report() == books
    assert books["mixed_visitors"] and all(books["refunded"])
    for arm in bench.results()["arms"]:
        assert arm["revenue_per_visitor"] == arm["uncapped_revenue"] / arm["visitors"]
    print(books)
