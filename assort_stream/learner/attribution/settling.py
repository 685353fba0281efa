"""Settling a learning placement's answers: each sold something, or its window closed unsold."""

from collections import Counter, defaultdict
from itertools import compress
from math import inf
from typing import Any

from assort_stream.learner import metrics
from assort_stream.learner.answers import Tracker
from assort_stream.learner.attribution.credit import SessionFeedback, Shown, observe
from assort_stream.learner.attribution.repeats import BLOCKS, RecentAnswers, digest_of
from assort_stream.learner.attribution.sessions import SessionEdits
from assort_stream.learner.attribution.windows import (
    BACKLOG_ORDERS,
    FeedbackClock,
    OutageGuard,
    Timeline,
)
from assort_stream.messages.base import Fields
from assort_stream.messages.learning import Learn
from assort_stream.store.evidence import StoredEvidence
from assort_stream.store.transaction import Value

_MOST_ORDERS = 10_000  # whose times are read at once
_STEPS_PER_HALF_LIFE = 32  # answers that are counted together fade together
_MERGE_TRIES = 5
_STALE_SECONDS = 3.0
_NO_FEEDBACK = SessionFeedback()

_Closed = tuple[Shown, float, float | None]  # with its deadline, and the silence that it lies in


class Settler(Tracker[Shown]):
    field = "learning"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._learn = self.definition.placement.learn or Learn()
        self._stored, self._guard = StoredEvidence(self.keys, self.run), OutageGuard()
        self._recent: dict[int, RecentAnswers] = {}

    def entry_of(self, fields: Fields, time: float) -> Shown | None:
        return (
            Shown.of(fields, time)
            if fields["learning"]["placement"] == self.run.placement
            else None
        )

    def settle(self, client: Any, clock: FeedbackClock) -> None:
        """Count the answers whose windows have closed."""
        closed = self._closed(client, clock)
        taken = {number: len(answers) for number, answers in closed.items()}
        outcomes = Counter[str]()
        fresh, rings, ring_writes = self._without_repeats(client, closed)
        outcomes["repeated"] = sum(taken.values()) - len(fresh)
        edits = SessionEdits(client, self.keys, (answer.session_id for answer, _, _ in fresh))
        if fresh:
            self._stored.refresh(client)
        answers, sold = self._credit(fresh, edits, outcomes)
        news = observe(answers, sold) if answers else None
        for _ in range(_MERGE_TRIES):
            transaction, marks = self.begin(taken)
            edits.stage(transaction)
            transaction.write("HSET", self.keys.arrivals(self.run), ring_writes)
            if news:
                change = (
                    news.items,
                    *self._stored.evidence.after(news, self._learn.half_life_seconds),
                )
                self._stored.stage(transaction, *change)
            if transaction.commit(client):
                self.committed(marks)
                self._recent |= rings
                if news:
                    self._stored.committed(*change)
                for outcome, count in outcomes.items():
                    metrics.ANSWERS[outcome].inc(count)
                break
            if not self._stored.refresh(client):  # so it was a session that another learner changed
                break
        window, oldest = self._learn.window_seconds, self.oldest()
        # After a halt, a short half-life lets each step take only a few of many that are due.
        self.has_more |= bool(
            closed and oldest and oldest + window < clock.read_to - _STALE_SECONDS
        )

    def _closed(self, client: Any, clock: FeedbackClock) -> dict[int, list[_Closed]]:
        window, oldest = self._learn.window_seconds, self.oldest()
        if oldest is None or not clock.has_closed(oldest, window, oldest + window):
            return {}
        step = max(self._learn.half_life_seconds / _STEPS_PER_HALF_LIFE, 0.25)
        heads = self.heads(min(oldest + step, max(clock.read_to - window, oldest)))
        times = [answer.time for answers in heads.values() for answer in answers]
        timeline, reach = self._timeline(client, min(times) + window, max(times) + window)
        closed: dict[int, list[_Closed]] = defaultdict(list)
        for number, answers in heads.items():
            for answer in answers:
                deadline, silence = timeline.window_of(answer.time, window)
                if answer.time + window > reach or not clock.has_closed(
                    answer.time, window, deadline
                ):
                    break
                closed[number].append((answer, deadline, silence))
        return closed

    def _timeline(self, client: Any, start: float, end: float) -> tuple[Timeline, float]:
        """The orders around these times, and the time up to which none was left out."""
        key, pipeline = self.keys.orders, client.pipeline(transaction=False)
        pipeline.zrevrangebyscore(key, start, "-inf", 0, 1, withscores=True)
        pipeline.zrangebyscore(key, f"({start}", end, 0, _MOST_ORDERS, withscores=True)
        pipeline.zrangebyscore(key, f"({end}", "+inf", 0, BACKLOG_ORDERS, withscores=True)
        before, within, after = ([time for _, time in part] for part in pipeline.execute())
        if len(within) == _MOST_ORDERS:
            return Timeline(before + within), within[-BACKLOG_ORDERS - 1]
        return Timeline(before + within + after), inf

    def _without_repeats(
        self, client: Any, closed: dict[int, list[_Closed]]
    ) -> tuple[list[_Closed], dict[int, RecentAnswers], list[Value]]:
        """The answers not counted before, and each partition's ring with them in it, to store."""
        fresh: list[_Closed] = []
        rings: dict[int, RecentAnswers] = {}
        writes: list[Value] = []
        for number, answers in closed.items():
            if number not in self._recent:
                fields = [f"{number}:{block}" for block in ("count", *range(BLOCKS))]
                count, *blocks = client.hmget(self.keys.arrivals(self.run), fields)
                self._recent[number] = RecentAnswers(blocks, int(count or 0))
            digests = [digest_of(answer.session_id, answer.event_id) for answer, _, _ in answers]
            is_new = self._recent[number].are_new(digests).tolist()
            fresh += compress(answers, is_new)
            rings[number], changed = self._recent[number].plus(list(compress(digests, is_new)))
            writes += [f"{number}:count", rings[number].count]
            writes += [x for block, value in changed.items() for x in (f"{number}:{block}", value)]
        return fresh, rings, writes

    def _credit(
        self, closed: list[_Closed], edits: SessionEdits, outcomes: Counter[str]
    ) -> tuple[list[Shown], list[set[str]]]:
        """The answers that count, and what each sold."""
        by_silence: dict[float | None, list[tuple[Shown, set[str]]]] = defaultdict(list)
        for answer, deadline, silence in closed:
            feedback = edits.found.get(answer.session_id, _NO_FEEDBACK)
            if self._learn.only_seen and answer.event_id not in feedback.seen:
                outcomes["unseen"] += 1
            else:
                by_silence[silence].append((answer, feedback.credit(answer, deadline)))
        counted, totals = [], self._stored.evidence.totals
        for silence, group in by_silence.items():
            sales = sum(bool(sold) for _, sold in group)
            if silence is not None and self._guard.is_outage(silence, len(group), sales, totals):
                outcomes["outage"] += len(group)
            else:
                counted += group
                outcomes.update(sold=sales, unsold=len(group) - sales)
        return [answer for answer, _ in counted], [sold for _, sold in counted]
