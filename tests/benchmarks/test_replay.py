from benchmarks import replay


def test_the_replay_table_has_a_column_for_another_log_and_als_beats_best_sellers(tmp_path):
    log = replay.synthetic_log(tmp_path / "mine.csv", seed=1, products=60, customers=400)
    header, _, *lines = replay.run(quick=True, log=log).splitlines()
    assert header.endswith("| Simulated | mine |")
    rows = {name: cells for name, *cells in (line.strip("| ").split(" | ") for line in lines)}
    als, popular = (float(rows[way][0].split("×")[0]) for way in (replay.ALS, "best sellers"))
    assert als > popular
