"""When an answer's window has closed. Orders move this clock, so it stops when they stop coming."""

from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from math import inf

from assort_stream.models.evidence import Totals

_IN_FLIGHT_SECONDS = 0.5  # producers do not write to all partitions at the same instant
_QUIET_SECONDS = 2.0  # without a new order, no backlog is on its way in
_GRACE_SECONDS = 60.0  # an order this near a window's end shows that orders were coming through
BACKLOG_ORDERS = 10
_LEAST_STALL_SECONDS = 1.0
_DRAIN_SECONDS = (2.0, 300.0)  # the least and the most time that a backlog gets to arrive in
_MISSING_PURCHASES = 10  # so many expected, and none seen, is an outage and not chance


class FeedbackClock:
    def __init__(self) -> None:
        self.read_to = -inf  # every record that was on the topic by this time has been read
        self._newest = -inf  # the time of the newest order, once all before it must be in too
        self._noticed: deque[tuple[float, float]] = deque(maxlen=1_000)
        self._last_noticed = (inf, -inf)

    def observe(self, now: float, read_to: float, newest_order: float) -> None:
        if newest_order != self._last_noticed[1]:
            self._last_noticed = now, newest_order
            self._noticed.append(self._last_noticed)
        self.read_to = read_to - _IN_FLIGHT_SECONDS
        while self._noticed and self._noticed[0][0] <= self.read_to:
            self._newest = self._noticed.popleft()[1]

    def has_closed(self, time: float, window: float, deadline: float) -> bool:
        """Whether all is known of the answer given at `time`. See `Timeline` for the deadline."""
        if deadline <= self._newest:
            return True
        is_quiet = self.read_to - self._last_noticed[0] >= _QUIET_SECONDS
        return is_quiet and time + window <= self.read_to and _vouched(time, window) <= self._newest


class Timeline:
    """The times of the shop's orders, rising, from the last one before the windows of interest."""

    def __init__(self, times: Sequence[float]) -> None:
        self._times = [-inf, *times]

    def window_of(self, time: float, window: float) -> tuple[float, float | None]:
        """An answer's deadline, and if its window holds no order at all, when that silence began.

        A pipeline that resumes may stamp the orders that it held with the present time. So a
        window that ends in a silence, which a burst of orders then ends, stays open for the burst.
        """
        times, deadline = self._times, time + window
        following = bisect_right(times, deadline)
        previous = times[following - 1]
        if previous < _vouched(time, window) and following + BACKLOG_ORDERS <= len(times):
            resumed, stall = times[following], times[following] - max(previous, time)
            if stall >= max(times[following + BACKLOG_ORDERS - 1] - resumed, _LEAST_STALL_SECONDS):
                deadline = resumed + min(max(stall / 2, _DRAIN_SECONDS[0]), _DRAIN_SECONDS[1])
        return deadline, previous if previous < time else None


class OutageGuard:
    """Tells the answers whose orders were lost for good from those that sold nothing."""

    def __init__(self) -> None:
        self._silences: dict[float, tuple[float, int]] = {}  # the rate before it, and its answers

    def is_outage(self, silence: float, answers: int, purchases: int, totals: Totals) -> bool:
        """Take in more answers from one silence, with the purchases that were credited to them."""
        usual_rate = (totals.purchases + 1) / (totals.answers + 100)  # 1 % until more is known
        rate, unsold = self._silences.pop(silence, (usual_rate, 0))
        unsold = 0 if purchases else unsold + answers
        self._silences[silence] = rate, unsold
        if len(self._silences) > 1_000:
            del self._silences[next(iter(self._silences))]
        return unsold * rate >= _MISSING_PURCHASES


def _vouched(time: float, window: float) -> float:
    """An order at or after this time vouches for the pipeline during the answer's window."""
    return time + max(window - _GRACE_SECONDS, 0.0)
