"""A learner's work on one set of connections, a step at a time.

There is one way to recover. On any fault the station is closed, and a new one starts from the
offsets in Redis. They were written together with the counts, so nothing is counted twice.
"""

from collections import defaultdict
from contextlib import ExitStack, closing
from math import inf
from time import monotonic, time
from typing import Any

from assort_stream.errors import Unavailable
from assort_stream.learner.answers import Lane, Tracker
from assort_stream.learner.attribution.sessions import expire
from assort_stream.learner.attribution.settling import Settler
from assort_stream.learner.attribution.windows import FeedbackClock
from assort_stream.learner.definitions import Definition, Definitions
from assort_stream.learner.experiments.enrolment import Enroller, book_orders
from assort_stream.learner.intake import Intake
from assort_stream.settings import Settings
from assort_stream.store.keys import LearnedKeys, Run
from assort_stream.store.transaction import Fenced, replace_run
from assort_stream.transport.readers import Readers
from assort_stream.transport.registry import decoder_for

_CHECK_TOPICS_SECONDS = 5.0
_REPLAY_SECONDS = 2.0
_PUBLISHING_SECONDS = 1.0  # an answer may reach its topic this long after it was stamped
_HOLDING_AFTER_SECONDS = 5.0

_Plan = list[tuple[Run, Definition]]


class Station:
    def __init__(self, settings: Settings, readers: Readers, stack: ExitStack) -> None:
        self._settings, self._readers, self._keys = settings, readers, LearnedKeys(settings.prefix)
        names = settings.updates, settings.assortments, settings.feedback
        self._topics, self._checked_at = {n: readers.describe(n) for n in names}, monotonic()
        self._updates = stack.enter_context(closing(readers.open(settings.updates)))
        self._updates.start({p.partition: 0 for p in self._topics[settings.updates].partitions})
        self._definitions, self._clock = Definitions(decoder_for(settings)), FeedbackClock()
        self._intake = Intake(settings, readers, self._topics[settings.feedback])
        stack.callback(self._intake.close)
        stack.callback(self._close_lanes)
        self._lanes: dict[float, tuple[_Plan, Lane]] = {}  # by window
        self._owned: frozenset[int] | None = None
        self.is_current = False  # with the catalogue
        self.delay, self.is_holding = 0.0, False

    def step(self, client: Any, owned: frozenset[int]) -> bool:
        """`owned` are its partitions of the answers. Returns whether there is more to do now."""
        self._check_topics()
        if owned != self._owned:
            self._take_over(client, owned)
        try:
            # Records are fetched before the catalogue is read, and so are never newer than it.
            self._intake.fetch()
            for _, lane in self._lanes.values():
                lane.fetch()
            runs, started = self._keys.read_runs(client), time()
            if self._catch_up(started) and self._arrange_lanes(client, runs, owned):
                return self._count(client, started, does_chores=0 in owned)
        except Fenced:
            self._owned = None
        return True

    def _catch_up(self, started: float) -> bool:
        """Read the updates that were there at that time. A long replay takes several calls."""
        updates, deadline = self._updates, monotonic() + _REPLAY_SECONDS
        while any(updates.read_to.get(number, 0) < started for number in updates.positions):
            if monotonic() > deadline:
                return False
            self._definitions.apply(each for part in updates.poll().values() for each in part)
        self.is_current = True
        return True

    def _count(self, client: Any, started: float, does_chores: bool) -> bool:
        keys, clock, intake = self._keys, self._clock, self._intake
        trackers = [tracker for _, lane in self._lanes.values() for tracker in lane.trackers]
        settlers = [tracker for tracker in trackers if isinstance(tracker, Settler)]
        enrollers = [tracker for tracker in trackers if isinstance(tracker, Enroller)]

        def counted_until(some: list[Any]) -> float:
            untils = [max(each.progress.counted_until(client), each.since) for each in some]
            return float(min([started, *untils]))

        settled_until = counted_until(settlers)
        intake.store(client, self._definitions, settled_until)
        newest = client.zrange(keys.orders, -1, -1, withscores=True)
        clock.observe(
            time(), intake.progress.counted_until(client), newest[0][1] if newest else -inf
        )
        for each in settlers:
            each.settle(client, clock)
        for enroller in enrollers:
            enroller.enrol(client)
        is_busy = any(each.has_more for each in trackers)
        if does_chores:
            enrolled_until = counted_until(enrollers) - _PUBLISHING_SECONDS
            is_busy |= book_orders(client, keys, [each.run for each in enrollers], enrolled_until)
            is_busy |= expire(client, keys, min(settled_until, started - _PUBLISHING_SECONDS))
        self._measure_delay(trackers, is_busy)
        readers = [intake.reader, *(lane.reader for _, lane in self._lanes.values())]
        return is_busy or any(reader.is_behind for reader in readers)

    def _measure_delay(self, trackers: list[Tracker[Any]], is_busy: bool) -> None:
        due = [t + each.definition.window for each in trackers if (t := each.oldest()) is not None]
        self.delay = max(time() - min(due, default=inf), 0.0)
        self.is_holding = self.delay > _HOLDING_AFTER_SECONDS and not is_busy

    def _arrange_lanes(self, client: Any, runs: dict[str, Run], owned: frozenset[int]) -> bool:
        """Give each placement a run and a lane. False if another learner got in the way."""
        plans: dict[float, _Plan] = defaultdict(list)
        for name, definition in self._definitions.active.items():
            run = runs.get(f"{definition.kind}:{name}")
            if run is None or definition.outdates(run):
                old, run = run, definition.new_run()
                if not replace_run(client, self._keys, old, run):
                    return False
            plans[definition.window].append((run, definition))
        for window, (plan, _) in list(self._lanes.items()):
            if plans.get(window) != plan:
                self._lanes.pop(window)[1].reader.close()
        topic = self._topics[name := self._settings.assortments]
        for window in plans.keys() - self._lanes.keys():
            kind = Settler if window else Enroller
            trackers = [kind(client, self._keys, *each, topic, owned) for each in plans[window]]
            with ExitStack() as on_failure:
                reader = on_failure.enter_context(closing(self._readers.open(name)))
                self._lanes[window] = plans[window], Lane(reader, trackers)
                on_failure.pop_all()
        return True

    def _take_over(self, client: Any, owned: frozenset[int]) -> None:
        """The feedback's partitions are dealt out along with those of the answers."""
        answers, feedback = (
            self._topics[name].partitions
            for name in (self._settings.assortments, self._settings.feedback)
        )
        self._close_lanes()
        self._intake.start(client, [n for n in range(len(feedback)) if n % len(answers) in owned])
        self._owned = owned

    def _check_topics(self) -> None:
        if monotonic() - self._checked_at > _CHECK_TOPICS_SECONDS:
            self._checked_at = monotonic()
            for name, topic in self._topics.items():
                if self._readers.describe(name) != topic:
                    raise Unavailable(f"{name} was recreated, or has gained partitions")

    def _close_lanes(self) -> None:
        while self._lanes:
            self._lanes.popitem()[1][1].reader.close()
