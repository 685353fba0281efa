"""The statistics of an experiment. Its intervals hold however often they are looked at."""

from collections.abc import Sequence
from math import erfc, exp, lgamma, log, sqrt
from operator import add
from typing import NamedTuple

import numpy as np

from assort_stream.solver.probe import Floats

LEAST_BUYERS = 40  # in an arm and the control together; means of fewer are far from normal
_ERROR_RATE = 0.05
_TIGHTEST_AT_BUYERS = 1_000
_OUTLIER_PERCENTILE, _OUTLIER_MULTIPLE, _LEAST_BUYERS_TO_CAP = 99, 5, 20
_MISMATCH_P = 0.001


class Sample(NamedTuple):
    """One arm's visitors, and the sums of what they spent and of its square."""

    visitors: int
    buyers: int
    revenue: float
    squares: float

    @classmethod
    def of(cls, visitors: int, spent: Floats) -> "Sample":
        """`spent` has an entry for each buyer."""
        return cls(max(visitors, len(spent)), len(spent), float(spent.sum()), float(spent @ spent))

    @property
    def mean(self) -> float:
        return self.revenue / max(self.visitors, 1)

    @property
    def variance(self) -> float:
        return max(self.squares / max(self.visitors, 1) - self.mean**2, 0.0)


class Comparison(NamedTuple):
    uplift: float | None  # None while the control has earned nothing
    interval: tuple[float, float] | None  # None while it has no bounds
    sign: int  # 1 if the arm is shown to be better, -1 if worse, and else 0


def without_outliers(spent: Floats) -> Floats:
    """Of all arms' buyers. Over five times the 99th percentile counts as that percentile."""
    if np.count_nonzero(spent) < _LEAST_BUYERS_TO_CAP:
        return spent
    usual = np.percentile(spent[spent > 0], _OUTLIER_PERCENTILE, method="lower")
    return np.where(spent > _OUTLIER_MULTIPLE * usual, usual, spent)


def compare(control: Sample, arm: Sample, comparisons: int = 1) -> Comparison:
    """Fieller's interval for a ratio of means, widened to a confidence sequence.

    With 95 % chance, the intervals of all the comparisons hold their true uplifts at every look.
    """
    uplift = arm.mean / control.mean - 1 if control.mean and arm.visitors else None
    both = Sample._make(map(add, control, arm))
    if both.buyers < LEAST_BUYERS or not (control.visitors and arm.visitors):
        return Comparison(uplift, None, 0)
    # A small arm that has not met a large order yet would understate its own variance.
    width = _squared_width(both.buyers, _ERROR_RATE / comparisons)
    slack, own_slack = (width * max(s.variance, both.variance) / s.visitors for s in (control, arm))
    gap = arm.mean - control.mean
    sign = int(np.sign(gap)) if gap**2 > slack + own_slack else 0
    if (room := control.mean**2 - slack) <= 0:
        return Comparison(uplift, None, sign)
    centre = control.mean * arm.mean / room
    reach = sqrt(slack / room * arm.mean**2 / room + own_slack / room)
    return Comparison(uplift, (max(centre - reach, 0.0) - 1, centre + reach - 1), sign)


def is_mismatched(visitors: Sequence[int], shares: Sequence[float]) -> bool:
    """Pearson's χ² test of the arms' sizes against their shares."""
    expected = [sum(visitors) * share / sum(shares) for share in shares]
    pairs = [(seen, due) for seen, due in zip(visitors, expected, strict=True) if due]
    statistic = sum((seen - due) ** 2 / due for seen, due in pairs)
    return len(pairs) > 1 and chi_squared_tail(statistic, len(pairs) - 1) < _MISMATCH_P


def chi_squared_tail(statistic: float, degrees: int) -> float:
    if statistic <= 0:
        return 1.0
    half, is_odd = statistic / 2, degrees % 2
    powers = (n + is_odd / 2 for n in range(degrees // 2))
    terms = (exp(power * log(half) - half - lgamma(power + 1)) for power in powers)
    return is_odd * erfc(sqrt(half)) + sum(terms)


def _squared_width(buyers: int, error_rate: float) -> float:
    """In place of 1.96²: the Gaussian mixture bound of Waudby-Smith et al., arXiv 2103.06476."""
    best = -2 * log(error_rate) + log(1 - 2 * log(error_rate))
    progress = best * buyers / _TIGHTEST_AT_BUYERS
    return 2 * (progress + 1) / progress * log(sqrt(progress + 1) / error_rate)
