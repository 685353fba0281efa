from benchmarks import preparing


def test_prepare_finds_as_many_sets_as_pyfim_alone_at_both_sizes():
    # `run` raises if they disagree.
    header, _, *rows = preparing.run(quick=True).splitlines()
    assert header.startswith("| synthetic")
    assert len(rows) == 6
