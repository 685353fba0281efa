"""Each item's purchases since the fit, fading by the shop's own clock."""

from itertools import compress, repeat
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.fit import Fit
from assort_stream.models.purchases import TrendLines
from assort_stream.solver.probe import Floats

DAY = 86_400.0

_QUORUM = 3  # the clock shows the time of the third-newest order, so two odd ones cannot move it
_MOST_DOUBLINGS = 100.0  # of a purchase's weight against the origin, before the origin is moved
_FEWEST_PRUNED = 10_000  # rows
_FORGOTTEN = 1e-6  # purchases
_SLOW, _FAST, _FIRST = range(3)


class Sold(NamedTuple):
    """The items that have sold, as of `now`. The arrays have an entry for each."""

    now: float
    total: float  # all purchases since the fit, not faded
    positions: NDArray[np.intp]
    slow: Floats  # purchases, faded at the trend's half-life
    fast: Floats  # and at the burst's
    days_on_sale: Floats  # since the first of them


class RecentSales:
    """Counters that come out the same in whatever order, and in whatever chunks, lines arrive.

    A line adds 2^(t / half-life) against a fixed origin, so no counter needs a sweep. Lines that
    are ahead of the clock wait apart, and count as made just now, until the clock reaches them.
    """

    def __init__(self, fit: Fit, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._through = -inf if fit.through is None else fit.through
        self._half_lives = DAY * np.array([fit.half_life_days, fit.burst_half_life_days])
        self._newest = np.full(_QUORUM, self._through)  # orders' times, oldest first
        self._origin, self._total = self._through, 0.0
        self._rows: dict[str, int] = {}
        self._items: list[str] = []
        self._table = np.empty((3, 0))
        self._positions = np.empty(0, np.intp)  # -1 for a row whose item has none yet
        self._known = 0  # the size of the vocabulary when those were looked up
        self._ahead = np.empty(0, np.intp), np.empty(0), np.empty(0)  # rows, times, weights
        self._prune_at = _FEWEST_PRUNED
        self.version = 0

    @property
    def now(self) -> float:
        return float(self._newest[0])

    def add(self, lines: TrendLines) -> None:
        orders, times = np.asarray(lines.order_times), np.asarray(lines.times)
        orders, later = orders[orders > self._through], times > self._through
        if not (len(orders) or later.any()):
            return
        self._newest = np.sort(np.concatenate([self._newest, orders]))[-_QUORUM:]
        items = lines.items if later.all() else list(compress(lines.items, later.tolist()))
        new = self._rows_of(items), times[later], np.asarray(lines.weights, np.float64)[later]
        np.minimum.at(self._table[_FIRST], new[0], new[1])
        self._total += float(new[2].sum())
        rows = np.append(self._ahead[0], new[0])
        times, weights = np.append(self._ahead[1], new[1]), np.append(self._ahead[2], new[2])
        due = times <= self.now
        self._ahead = rows[~due], times[~due], weights[~due]
        if due.any():
            self._count(rows[due], times[due], weights[due])
        if len(self._items) > self._prune_at:
            self._prune()
        self.version += 1

    def sold(self, item_count: int) -> Sold:
        """Of the items at the first `item_count` positions."""
        self._place()
        size, (rows, _, weights) = len(self._items), self._ahead
        counts = self._table[:_FIRST, :size] * self._left()[:, None]
        for each in counts:
            np.add.at(each, rows, weights)
        listed = np.flatnonzero((self._positions >= 0) & (self._positions < item_count))
        # A line that takes back a purchase can outlive the purchase's own, in a trimmed log.
        slow, fast = np.maximum(counts.take(listed, axis=1), 0.0)
        days = np.maximum(self.now - self._table[_FIRST, listed], 0.0) / DAY
        return Sold(self.now, max(self._total, 0.0), self._positions[listed], slow, fast, days)

    def _left(self) -> Floats:
        """What is left by now of a purchase at the origin."""
        age = self.now - self._origin if self.now > -inf else 0.0
        return np.asarray(np.exp2(-age / self._half_lives))

    def _count(self, rows: NDArray[np.intp], times: Floats, weights: Floats) -> None:
        if self.now - self._origin > _MOST_DOUBLINGS * self._half_lives.min():
            self._table[:_FIRST] *= self._left()[:, None]
            self._origin = self.now
        for counts, half_life in zip(self._table[:_FIRST], self._half_lives, strict=True):
            np.add.at(counts, rows, weights * np.exp2((times - self._origin) / half_life))

    def _rows_of(self, items: list[str]) -> NDArray[np.intp]:
        rows = np.fromiter(map(self._rows.get, items, repeat(-1)), np.intp, len(items))
        for place in np.flatnonzero(rows < 0).tolist():
            rows[place] = row = self._rows.setdefault(items[place], len(self._items))
            if row == len(self._items):
                self._items.append(items[place])
        if (missing := len(self._items) - self._table.shape[1]) > 0:
            blank = np.tile([[0.0], [0.0], [inf]], missing + len(self._items) // 2)
            self._table = np.hstack([self._table, blank])
        return rows

    def _place(self) -> None:
        """Look up the new rows' items, and those that the vocabulary has gained since."""
        positions, ids = self._vocabulary.positions, self._vocabulary.ids
        known, placed = len(positions), len(self._positions)
        if placed and (self._positions < 0).any():
            for position in range(self._known, known):
                if (row := self._rows.get(ids[position], placed)) < placed:
                    self._positions[row] = position
        if new := self._items[placed:]:
            found = np.fromiter(map(positions.get, new, repeat(-1)), np.intp, len(new))
            self._positions = np.concatenate([self._positions, found])
        self._known = known

    def _prune(self) -> None:
        """Forget the faded rows of ids that no catalogue has listed, which could be endless."""
        self._place()
        size, (rows, times, weights) = len(self._items), self._ahead
        kept = (self._positions >= 0) | (self._table[_SLOW, :size] * self._left()[0] > _FORGOTTEN)
        kept[rows] = True
        if not kept.all():
            self._items = list(compress(self._items, kept.tolist()))
            self._rows = {item: row for row, item in enumerate(self._items)}
            self._table, self._positions = self._table[:, :size][:, kept], self._positions[kept]
            self._ahead = (np.cumsum(kept) - 1)[rows], times, weights
        self._prune_at = max(2 * len(self._items), _FEWEST_PRUNED)
