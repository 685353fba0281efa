"""Settling a learning placement's answers: each sold something, or its window closed unsold."""

from collections import Counter, defaultdict
from itertools import compress
from math import inf
from typing import Any

from assort_stream.learner import metrics
from assort_stream.learner.answers import AnswerQueue
from assort_stream.learner.attribution.credit import EARLY_SECONDS, Impression, observe, sales_of
from assort_stream.learner.attribution.repeats import BLOCKS, RecentAnswers
from assort_stream.learner.attribution.sessions import SessionEdits
from assort_stream.learner.attribution.windows import (
    BACKLOG_ORDERS,
    FeedbackClock,
    OutageGuard,
    Timeline,
)
from assort_stream.learner.runs import LearningRun
from assort_stream.learner.step import Context
from assort_stream.messages.base import Fields
from assort_stream.store.evidence import StoredEvidence
from assort_stream.store.keys import digest_of
from assort_stream.store.transaction import Transaction, Value

_MOST_ORDERS = 10_000  # whose times are read at once
_STEPS_PER_HALF_LIFE = 32  # answers that are counted together fade together
_MERGE_TRIES = 5

# An impression with its deadline, and the silence that it lies in.
_Closed = tuple[Impression, float, float | None]


class OpenWindows(AnswerQueue[Impression]):
    """One placement's answers, each waiting for the end of its attribution window."""

    def __init__(self, client: Any, context: Context, learning: LearningRun) -> None:
        super().__init__(client, context, learning.run, learning.since)
        self.learning, self._learn = learning, learning.learn
        self._groups = context.definitions.groups
        self._stored, self._guard = StoredEvidence(self.keys, self.run), OutageGuard()
        self._recent: dict[int, RecentAnswers] = {}

    def entry_of(self, fields: Fields, time: float) -> Impression | None:
        is_own = fields["learning"]["placement"] == self.run.placement
        return Impression.of(fields, time) if is_own else None

    def settle(self, client: Any, clock: FeedbackClock) -> int:
        """Count some of the answers whose windows have closed. Returns how many there were."""
        closed = self._closed(client, clock)
        taken = {number: len(answers) for number, answers in closed.items()}
        if not self.progress.is_due(marks := self.marks_past(taken)):
            return 0
        fresh, rings, ring_writes = self._without_repeats(client, closed)
        outcomes = Counter(repeated=sum(taken.values()) - len(fresh))
        names = (name for answer, _, _ in fresh for name in (answer.session_id, *answer.aliases))
        edits = SessionEdits(client, self.keys, names)
        answers, sold = self._credit(client, fresh, edits, outcomes) if fresh else ([], [])
        credited = sum(feedback.drop_credited() for feedback in edits.found.values())
        news = observe(answers, sold) if answers else None
        for _ in range(_MERGE_TRIES):
            transaction, half_life = Transaction(), self._learn.half_life_seconds
            transaction.expect(self.keys.runs, {self.run.name: self.run.encode()})
            self.progress.stage(transaction, marks)
            edits.stage(transaction)
            transaction.write("HSET", self.keys.arrivals(self.run), ring_writes)
            change = (news.items, *self._stored.evidence.after(news, half_life)) if news else None
            if change:
                self._stored.stage(transaction, *change)
            if transaction.commit(client):
                self.committed(marks)
                self._recent |= rings
                if change:
                    self._stored.committed(*change)
                for outcome, count in outcomes.items():
                    metrics.ANSWERS[outcome].inc(count)
                metrics.ORDERS["credited"].inc(credited)
                break
            if not self._stored.refresh(client):  # so it was a session that another learner changed
                break
        return sum(taken.values())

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
        self, client: Any, closed: list[_Closed], edits: SessionEdits, outcomes: Counter[str]
    ) -> tuple[list[Impression], list[set[str]]]:
        """The answers that count, and what each sold."""
        self._stored.refresh(client)
        # An answer that came after its orders may have expired must not pass for one unsold.
        expired = float(client.hget(self.keys.feedback, "expired") or -inf) + EARLY_SECONDS
        found, only_seen = edits.found, self._learn.only_seen
        needs_click = self._learn.credit == "clicked"
        by_silence: dict[float | None, list[tuple[Impression, set[str]]]] = defaultdict(list)
        for answer, deadline, silence in closed:
            own = found.get(answer.session_id)
            if answer.time <= expired:
                outcomes["late"] += 1
            elif only_seen and not (own and answer.event_id in own.seen):
                outcomes["unseen"] += 1
            else:
                sold = sales_of(answer, deadline, found, self._groups, needs_click)
                by_silence[silence].append((answer, sold))
        counted, totals = [], self._stored.evidence.totals
        for silence, group in by_silence.items():
            sales = sum(bool(sold) for _, sold in group)
            if silence is not None and self._guard.is_outage(silence, len(group), sales, totals):
                outcomes["outage"] += len(group)
            else:
                counted += group
                outcomes.update(sold=sales, unsold=len(group) - sales)
        return [answer for answer, _ in counted], [sold for _, sold in counted]
