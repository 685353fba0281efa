"""What a placement has seen: for each item, its purchases and its exposure, fading with time.

An answer with loaded weights m and learned factors f exposes each item by mᵢ / (f₀v₀ + Σ mⱼfⱼ),
so that the item's expected purchases are fᵢ times its exposure (Caron and Doucet, JCGS 2012).
Buying nothing is counted as one more item, with the weight v₀ and the factor f₀.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver.probe import Floats

Rows = NDArray[np.intp]

NOTHING = ""  # buying nothing, which no item's id can be
# A row's columns. AGE is the placement's age when the others were last faded.
BOUGHT, EXPOSURE, RECENT_BOUGHT, RECENT_EXPOSURE, AGE, TIMES_SHOWN, TIMES_BOUGHT = range(7)
COLUMNS = 7

_RECENT = 16  # recent counts fade this many times as fast
_SURPRISE = 3.5  # standard deviations between an item's recent sales and its older record
_SHAKE_UP = 4.0  # half-lives that all evidence ages by, were every sale to be a surprise


class Observations(NamedTuple):
    """What some answers, given at about one time, add. No item is listed twice."""

    items: Sequence[str]
    bought: Floats
    exposure: Floats
    shown: Floats
    time: float


@dataclass(frozen=True, slots=True)
class Totals:
    time: float = 0.0  # of the newest answer counted, so nothing fades while none is
    age: float = 0.0  # in half-lives
    answers: int = 0
    purchases: int = 0


class Evidence:
    """A table with a row for each item that was ever shown. Row 0 is buying nothing."""

    def __init__(self) -> None:
        self.items, self.totals = [NOTHING], Totals()
        self._rows = {NOTHING: 0}
        self._table = np.zeros((64, COLUMNS))

    @property
    def table(self) -> Floats:
        return self._table[: len(self.items)]

    def rows_of(self, items: Sequence[str]) -> Rows:
        for item in items:
            if item not in self._rows:
                self._rows[item] = len(self.items)
                self.items.append(item)
        if (missing := len(self.items) - len(self._table)) > 0:
            self._table = np.pad(self._table, [(0, missing + len(self.items) // 2), (0, 0)])
        return np.fromiter(map(self._rows.__getitem__, items), np.intp, len(items))

    def put(self, items: Sequence[str], values: Floats, totals: Totals) -> None:
        """Take in what `after` gave, here or in another process."""
        rows = self.rows_of(items)
        self._table[rows], self.totals = values, totals

    def counts(self) -> tuple[Floats, Floats]:
        """Each row's purchases and exposure, as they have faded by now."""
        table = self.table
        left = np.exp2(np.minimum(table[:, AGE] - self.totals.age, 0.0))
        return table[:, BOUGHT] * left, table[:, EXPOSURE] * left

    def after(self, new: Observations, half_life: float) -> tuple[Floats, Totals]:
        """The rows of `new.items`, and the totals, once it is added. Nothing is changed."""
        old, rows = self.totals, self.rows_of(new.items)
        elapsed = (new.time - old.time) / half_life if old.time else 0.0
        elapsed = min(max(elapsed, -64.0), 64.0)  # by then, nothing is left
        age, lateness = old.age + max(elapsed, 0.0), max(-elapsed, 0.0)
        values = self._table[rows]
        idle = np.maximum(age - values[:, AGE], 0.0)
        for bought, exposure, speed in (
            (BOUGHT, EXPOSURE, 1),
            (RECENT_BOUGHT, RECENT_EXPOSURE, _RECENT),
        ):
            left, weight = np.exp2(-speed * idle), 2 ** (-speed * lateness)
            values[:, bought] = left * values[:, bought] + weight * new.bought
            values[:, exposure] = left * values[:, exposure] + weight * new.exposure
        values[:, TIMES_SHOWN] += new.shown
        values[:, TIMES_BOUGHT] += new.bought
        # When several items' sales jump, tastes have moved, and so all that is known is in doubt.
        extra_age = _SHAKE_UP * _forget_where_surprised(values, is_item=rows > 0)
        older = values[:, :RECENT_BOUGHT] - values[:, RECENT_BOUGHT:AGE]
        values[:, :RECENT_BOUGHT] -= older * (1 - 2**-extra_age)
        values[:, AGE] = age = age + extra_age
        return values, replace(
            old,
            time=max(old.time, new.time),
            age=age,
            answers=old.answers + int(new.shown[rows == 0].sum()),
            purchases=old.purchases + int(new.bought[rows > 0].sum()),
        )


def _forget_where_surprised(values: Floats, is_item: NDArray[np.bool_]) -> float:
    """Keep only the recent counts of rows whose sales have jumped. Returns their share of sales."""
    recent, exposure = values[:, RECENT_BOUGHT], values[:, EXPOSURE]
    expected = values[:, BOUGHT] * (values[:, RECENT_EXPOSURE] / np.maximum(exposure, 1e-300))
    expected *= recent.sum() / max(expected.sum(), 1e-300)  # only ratios of factors mean anything
    # The square root of a Poisson count has a standard deviation of one half (Anscombe).
    surprised = 2 * np.abs(np.sqrt(recent + 0.375) - np.sqrt(expected + 0.375)) > _SURPRISE
    if not surprised.any():
        return 0.0
    values[surprised, :RECENT_BOUGHT] = values[surprised, RECENT_BOUGHT:AGE]
    at_stake = np.maximum(recent, expected) * is_item
    return float(at_stake[surprised].sum() / max(at_stake.sum(), 1e-300))
