import numpy as np
from prometheus_client import CollectorRegistry, Histogram, generate_latest

from assort_stream.worker.histogram import BatchHistogram


def test_it_exposes_what_the_librarys_histogram_does():
    buckets, ours, theirs = (0.25, 1, 2.5, 10), CollectorRegistry(), CollectorRegistry()
    ours.register(batched := BatchHistogram("wait_seconds", "A wait.", buckets))
    plain = Histogram("wait_seconds", "A wait.", buckets=buckets, registry=theirs)
    rng = np.random.default_rng(0)
    for size in (0, 1, 500, 7):
        values = rng.integers(0, 50, size) / 4  # quarters hit the bounds, and add up exactly
        batched.observe(values)
        for value in values:
            plain.observe(value)
        lines = [set(generate_latest(each).decode().splitlines()) for each in (ours, theirs)]
        assert lines[0] == {line for line in lines[1] if "_created" not in line}
