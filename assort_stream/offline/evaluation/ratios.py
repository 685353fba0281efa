"""Comparing two ways of filling a shelf on the same baskets."""

from dataclasses import dataclass

import numpy as np

from assort_stream.offline.fitting.model import Floats, Numbers

_FEWEST_PEOPLE = 20  # with fewer, a normal interval means nothing


@dataclass(frozen=True)
class Ratio:
    value: float | None  # None if the other side caught nothing
    interval: tuple[float, float] | None = None  # 95 %

    def __str__(self) -> str:
        if self.value is None:
            return "n/a"
        interval = " ({:.2f} to {:.2f})".format(*self.interval) if self.interval else ""
        return f"{self.value:.2f}×{interval}"


def ratio(ours: Floats | Numbers, theirs: Floats | Numbers, person: Numbers) -> Ratio:
    """The ratio of two sums over the same baskets, with an interval by the delta method.

    One person's baskets are not independent, so the differences are summed by person first.
    """
    if not theirs.sum():
        return Ratio(None)
    value, people = float(ours.sum() / theirs.sum()), len(np.unique(person))
    if people < _FEWEST_PEOPLE:
        return Ratio(value)
    squares = np.square(np.bincount(person, ours - value * theirs)).sum()
    margin = float(1.96 * np.sqrt(squares * people / (people - 1)) / theirs.sum())
    return Ratio(value, (max(value - margin, 0), value + margin))
