import subprocess
import sys

import numpy as np
import pytest

from benchmarks.baselines.adxopt import adxopt
from benchmarks.baselines.linear import LinearProgramme
from benchmarks.baselines.literal_annoy import LiteralAnnoy
from benchmarks.baselines.scan import Scan
from benchmarks.baselines.static_mnl import static_mnl
from benchmarks.baselines.vector_scan import VectorScan
from benchmarks.instances import WEIGHT_MODELS, synthetic
from benchmarks.race import race
from tests.support.brute_force import awkward_sets, optimum, sets_within


def market(rng, count):
    if rng.random() < 0.5:
        return rng.integers(0, 5, count) * 1.0, rng.integers(0, 4, count) * 1.0, 2.0
    return rng.uniform(0, 100, count), rng.uniform(0, 1, count), rng.uniform(0.1, 5)


def test_the_capacity_baselines_match_brute_force():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        count, most = int(rng.integers(1, 10)), int(rng.integers(1, 6))
        prices, weights, v0 = market(rng, count)
        best = pytest.approx(optimum(sets_within(count, most), prices, weights, v0))
        assert LinearProgramme(prices, most)(weights, v0) == best
        assert static_mnl(prices, most, weights, v0) == best
        assert adxopt(prices, most, weights, v0) == best


def test_the_set_baselines_match_brute_force():
    for seed in range(50):
        rng = np.random.default_rng(seed)
        prices, weights, v0 = market(rng, 12)
        sets = [np.array(items) for items in awkward_sets(rng, 12, 15)]
        best = optimum(sets, prices, weights, v0)
        assert Scan(prices, sets)(weights, v0) == pytest.approx(best)
        assert VectorScan(prices, sets)(np.array([weights]), v0) == pytest.approx([best], rel=1e-5)
        # With fewer sets than neighbours asked for, Annoy cannot miss.
        assert LiteralAnnoy(prices, sets)(weights, v0) == pytest.approx(best, abs=0.1)


def test_a_race_refuses_a_wrong_exact_method():
    methods = {"right": lambda *_: 1.0, "wrong": lambda *_: 0.999}
    with pytest.raises(AssertionError, match="wrong disagrees"):
        race(synthetic(WEIGHT_MODELS[0], 3, 11), methods, exact=["wrong"])


LONG_SECTIONS = ["following", "shelves", "controls", "idle", "growing", "api", "failover"]


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks read /proc")
@pytest.mark.parametrize(
    "sections",
    [
        ["batches", "headline", "sets", "items", "building", "worker"],
        pytest.param(LONG_SECTIONS, marks=pytest.mark.soak),
    ],
    ids=["solver and worker", "the long ones"],
)
def test_quick_mode_checks_every_answer_and_writes_the_page(tmp_path, own_broker, sections):
    own_broker()  # skips where Apache Kafka cannot run
    command = [sys.executable, "-m", "benchmarks", "--quick", "--out", tmp_path, *sections]
    subprocess.run(command, check=True)
    page = "".join(path.read_text() for path in tmp_path.rglob("*.md"))
    assert all(f"<!-- /{section} -->" in page for section in sections)
    assert len(list(tmp_path.glob("plots/*.svg"))) == 4 * ("sets" in sections)
