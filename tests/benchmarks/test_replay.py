import re

import pytest

from assort_stream.offline.fashion import fashion_log
from benchmarks import live_replay, replay
from benchmarks.rig import Rig


def test_the_replay_table_has_a_column_for_another_log(tmp_path):
    log = replay.synthetic_log(tmp_path / "mine.csv", seed=1, products=60, customers=400)
    header, _, everyone, *_ = replay.run(quick=True, log=log).splitlines()
    assert header.endswith("| mine | Small, simulated |")
    assert len(re.findall(r"\d\.\d\d× \(", everyone)) == 2


@pytest.mark.usefixtures("apache")
def test_a_worker_and_a_learner_give_the_very_shelves_that_evaluate_scores(shop):
    log = fashion_log(shop.folder / "log.csv", styles=60, orders=1_200, days=60)
    rig = Rig(shop.stack, shop.settings, [], shop.folder)
    table = live_replay.measure(log, rig, shop.stack, holdout=0.15)
    agreed, asked = re.search(r"(\d+) of (\d+)", table).groups()
    assert int(agreed) == int(asked) > 200
