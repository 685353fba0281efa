"""Set oracles whose prices are margins, and so may be negative, against brute force."""

import numpy as np
import pytest

from assort_stream.solver.arrays import as_sets
from assort_stream.solver.oracles.annoy import AnnoyOracle
from assort_stream.solver.oracles.exact import ExactOracle
from assort_stream.solver.oracles.forests import build_forests, open_forests
from assort_stream.solver.oracles.groups import group_sets
from assort_stream.solver.oracles.union import union
from assort_stream.solver.probe import Preferences, Restrictions
from assort_stream.solver.search import Search
from tests.support.brute_force import awkward_sets


def shard(sets, margins, folder=None):
    groups, used = group_sets(*as_sets(sets, len(margins)))
    exact = ExactOracle(groups, used, margins, np.ones(len(sets), bool), sets)
    if folder is None:
        return exact
    folder.mkdir()
    build_forests(groups, len(used), folder, 0)
    return AnnoyOracle(exact, open_forests(folder))


@pytest.mark.parametrize("annoy", [False, True])
def test_the_best_set_is_found_even_where_every_set_loses_money(tmp_path, annoy):
    losing = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        margins, weights = rng.normal(rng.choice([-90, -10, 10]), 30, 15), rng.lognormal(0, 2, 15)
        margins[0] = np.nan
        sets, require = awkward_sets(rng, 15, 40), [1] if seed % 4 == 0 else []
        earned = [
            margins[items] @ weights[items] / (1 + weights[items].sum())
            for items in sets
            if 0 not in items and set(require) <= set(items)
        ]
        first = shard(sets[::2], margins, tmp_path / str(seed) if annoy else None)
        oracle, best = union([first, shard(sets[1::2], margins)]), max(earned, default=-np.inf)
        losing += -np.inf < best < -1
        for name in ("newton", "bisect", "bz"):
            probe = oracle.probe_for(Preferences(weights, 1.0), Restrictions(require=require))
            assert Search(name).run(probe, oracle.top_price).revenue == pytest.approx(best)
    assert losing > 10
