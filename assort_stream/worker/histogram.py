"""A Prometheus histogram that takes a whole batch at once."""

from collections.abc import Iterator, Sequence

import numpy as np
from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from assort_stream.solver.probe import Floats


class BatchHistogram(Collector):
    """The library's own takes two locks for each value. One thread may observe; any may collect."""

    def __init__(self, name: str, description: str, buckets: Sequence[float]) -> None:
        self._name, self._description = name, description
        self._bounds = np.array([*buckets, np.inf])
        self._totals = np.zeros(len(self._bounds), np.int64), 0.0  # replaced whole, never changed

    def observe(self, values: Floats) -> None:
        counts, total = self._totals
        within = np.sort(values).searchsorted(self._bounds, side="right")
        self._totals = counts + within, total + float(values.sum())

    def collect(self) -> Iterator[HistogramMetricFamily]:
        counts, total = self._totals
        buckets = list(zip(map(floatToGoString, self._bounds), counts.tolist(), strict=True))
        yield HistogramMetricFamily(self._name, self._description, buckets, total)
