"""The step that turns the answers of learning placements, and their sales, into evidence."""

from collections import defaultdict
from math import inf
from time import time
from typing import Any

import structlog

from assort_stream.learner import metrics
from assort_stream.learner.answers import AnswerReader
from assort_stream.learner.attribution.settling import OpenWindows
from assort_stream.learner.attribution.windows import FeedbackClock
from assort_stream.learner.progress import counted_until
from assort_stream.learner.runs import LearningRun
from assort_stream.learner.step import Context

log = structlog.get_logger()

_BUSY = 200  # answers settled at once, after which more are likely to be due
_STALE_SECONDS = 3.0
_HOLDING_AFTER_SECONDS = 5.0


class AttributePurchases:
    """Placements with the same window share a reader, so that a long one holds up no short one."""

    def __init__(self, context: Context) -> None:
        self._context, self._clock, self._is_holding = context, FeedbackClock(), False
        self._readers: dict[float, AnswerReader[OpenWindows]] = {}

    def run(self, client: Any) -> bool:
        self._follow_runs(client)
        if self._readers:
            self._wind_clock(client)
        delay, is_busy = 0.0, False
        for window, reader in self._readers.items():
            reader.fetch()
            for queue in reader.queues:
                settled = queue.settle(client, self._clock)
                overdue = time() - window - (queue.oldest() or inf)
                # With a short half-life, each call takes only a few of many that are due.
                is_busy |= settled >= _BUSY or (settled > 0 and overdue > _STALE_SECONDS)
                delay = max(delay, overdue)
        self._report(delay, is_holding=delay > _HOLDING_AFTER_SECONDS and not is_busy)
        return is_busy or any(reader.is_behind for reader in self._readers.values())

    def close(self) -> None:
        while self._readers:
            self._readers.popitem()[1].close()

    def _follow_runs(self, client: Any) -> None:
        wanted: dict[float, list[LearningRun]] = defaultdict(list)
        for each in self._context.runs.learning:
            wanted[each.learn.window_seconds].append(each)
        for window, reader in list(self._readers.items()):
            if wanted.get(window) != [queue.learning for queue in reader.queues]:
                self._readers.pop(window).close()
        for window in wanted.keys() - self._readers.keys():
            queues = [OpenWindows(client, self._context, each) for each in wanted[window]]
            self._readers[window] = AnswerReader(self._context, "learning", queues)

    def _wind_clock(self, client: Any) -> None:
        keys = self._context.keys
        read_to = counted_until(client, keys.feedback, self._context.feedback.topic)
        newest = client.zrange(keys.orders, -1, -1, withscores=True)
        self._clock.observe(time(), read_to, newest[0][1] if newest else -inf)

    def _report(self, delay: float, is_holding: bool) -> None:
        metrics.DELAY.set(delay)
        metrics.HOLDING.set(is_holding)
        if is_holding and not self._is_holding:
            log.warning("holding answers until orders come", topic=self._context.settings.feedback)
        self._is_holding = is_holding
