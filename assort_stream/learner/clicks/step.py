"""The step that finds the answer of each click. It reads nothing until the shop sends one.

A click names its answer, but not the placement. It waits in Redis, and the learner that has read
that answer counts it. So either may come first.
"""

from collections import Counter
from math import inf
from time import monotonic, time
from typing import Any, NamedTuple

from assort_stream.learner.answers import MALFORMED
from assort_stream.learner.clicks.recent import AnswerRing
from assort_stream.learner.feedback.batch import FeedbackBatch
from assort_stream.learner.progress import Marks, Progress, counted_until, time_of
from assort_stream.learner.step import Context
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.store.clicks import ClickCount, count_field, day_of, trim_counts
from assort_stream.store.keys import digest_of
from assort_stream.store.transaction import Transaction, read_many
from assort_stream.transport.readers import PartitionReader
from assort_stream.transport.records import Record

_REMEMBERED_ANSWERS, _REMEMBERED_SECONDS = 1_000_000, 1_800.0
_LEAD_SECONDS = 60.0  # answers count from so long before the shop's first click
_EVERY_SECONDS, _TRIM_SECONDS = 1.0, 10.0
_AT_ONCE = 20_000


class Source(NamedTuple):
    """What an answer is counted under."""

    day: int
    placement: str
    arms: tuple[tuple[str, int], ...]  # each with its run's token


def queue_clicks(_: Any, context: Context, batch: FeedbackBatch, transaction: Transaction) -> None:
    if clicks := [(at, digest_of(each.session_id, each.event_id)) for at, each in batch.clicks]:
        since = min(clicks)[0] - _LEAD_SECONDS
        transaction.write("HSETNX", context.keys.click_state, ["since", since])
        transaction.write("ZADD", context.keys.clicks, [x for pair in clicks for x in pair])


class CountClicks:
    def __init__(self, context: Context) -> None:
        self._context, self._keys = context, context.keys
        self._reading: tuple[PartitionReader, Progress] | None = None
        self._ring = AnswerRing[Source](_REMEMBERED_ANSWERS)
        self._uncounted, self._due_at, self._trim_at = Counter[Source](), -inf, -inf
        self._marks: Marks = {}

    def run(self, client: Any) -> bool:
        if monotonic() < self._due_at:
            return False
        self._due_at = monotonic() + _EVERY_SECONDS
        if not (reading := self._reading or self._start(client)):
            return False
        reader, progress = reading
        if self._context.is_leader and monotonic() > self._trim_at:
            self._trim(client)
        # Answers that ran far ahead of the feedback would leave the ring before their clicks came.
        clicks_until = counted_until(client, self._keys.feedback, self._context.feedback.topic)
        ahead = [n for n, (_, at) in self._marks.items() if at > clicks_until + _LEAD_SECONDS]
        batch = reader.poll(ahead)
        for number, position in reader.positions.items():
            records, counted = batch.get(number, []), progress.offsets.get(number, 0)
            self._remember(records, counted)
            until = max(reader.read_to.get(number, 0.0), time_of(records[-1]) if records else 0.0)
            before = self._marks.get(number, (0, 0.0))[1]
            self._marks[number] = max(position, counted), max(until, before)
        self._count(client, progress)
        if reader.is_behind:
            self._due_at = -inf
        return reader.is_behind

    def close(self) -> None:
        if self._reading:
            self._reading[0].close()

    def _start(self, client: Any) -> tuple[PartitionReader, Progress] | None:
        """It reads the last half hour again, to know the answers that may yet be clicked."""
        context, key, share = self._context, self._keys.click_state, self._context.answers
        if since := client.hget(key, "since"):
            progress = Progress(client, key, share.topic, share.owned)
            self._reading = (reader := context.readers.open(context.settings.assortments)), progress
            recalled = counted_until(client, key, share.topic) - _REMEMBERED_SECONDS
            starts = reader.offsets_at(share.owned, max(float(since), recalled))
            reader.start({n: min(at, progress.offsets.get(n, at)) for n, at in starts.items()})
        return self._reading

    def _remember(self, records: list[Record], first_uncounted: int) -> None:
        runs = {
            (e.run.placement, e.run.revision): e.run for e in self._context.runs.experiments[::-1]
        }
        digests, sources = [], []
        for record in records:
            try:
                fields, at = wire.decode(record.value, MAX_RECORD_BYTES), time_of(record)
                if not fields["items"]:
                    continue
                arms = tuple(
                    (run.token, range(len(run.arms)).index(each["arm"]))
                    for each in fields.get("experiments") or ()
                    if (run := runs.get((each["split"], each["revision"]))) and at >= run.since
                )
                source = Source(day_of(at), str(fields["placement"]), arms)
                digests.append(digest_of(fields["session_id"], fields["event_id"]))
            except MALFORMED:
                continue
            sources.append(source)
            if record.offset >= first_uncounted:
                self._uncounted[source] += 1
        self._ring.add(digests, sources)

    def _count(self, client: Any, progress: Progress) -> None:
        """However often an answer is clicked, it counts once."""
        keys, transaction = self._keys, Transaction()
        reach = max((until for _, until in self._marks.values()), default=0.0) + _EVERY_SECONDS
        found = self._ring.find(client.zrevrangebyscore(keys.clicks, reach, 0, 0, _AT_ONCE))
        if not (found or progress.is_due(self._marks)):
            return
        known = read_many(client, keys.clicked, list(found), "ZSCORE")
        new = [digest for digest, at in zip(found, known, strict=True) if not at]
        progress.stage(transaction, self._marks)
        transaction.expect(keys.clicked, dict.fromkeys(new), "ZSCORE")
        transaction.write("ZADD", keys.clicked, [x for digest in new for x in (reach, digest)])
        transaction.write("ZREM", keys.clicks, list(found))
        self._stage(transaction, "answers", self._uncounted)
        self._stage(transaction, "clicked", Counter(found[digest] for digest in new))
        if transaction.commit(client):
            progress.committed(self._marks)
            self._uncounted.clear()

    def _stage(self, transaction: Transaction, what: ClickCount, counts: Counter[Source]) -> None:
        """An answer counts for the placement that was asked for, and for each arm on its way."""
        keys, experiments = self._keys, {e.run.token: e for e in self._context.runs.experiments}
        for (day, placement, arms), count in counts.items():
            names: set[str | None] = {placement}
            for token, arm in arms:
                if experiment := experiments.get(token):
                    experiment.guard(transaction, keys)
                    transaction.write(
                        "HINCRBY", keys.state(experiment.run), [f"{what}:{arm}", count]
                    )
                    names.add(experiment.run.arms[arm].get("placement"))
            for name in filter(None, names):
                transaction.write(
                    "HINCRBY", keys.click_counts, [count_field(day, what, name), count]
                )

    def _trim(self, client: Any) -> None:
        keys, context, self._trim_at = self._keys, self._context, monotonic() + _TRIM_SECONDS
        until = counted_until(client, keys.click_state, context.answers.topic)
        for key in (keys.clicks, keys.clicked):
            client.zremrangebyscore(key, "-inf", until - 2 * _REMEMBERED_SECONDS)
            client.zremrangebyrank(key, 0, -context.settings.learner_max_entries - 1)
        trim_counts(client, keys, time())
