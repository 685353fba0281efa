"""The serving loop: poll, decode, read the models, solve, publish, commit."""

from collections import Counter
from random import random
from threading import Event
from time import monotonic, time
from uuid import uuid4

import numpy as np
import structlog
from kafka.errors import FencedInstanceIdError, KafkaError

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.errors import BadInput, Unavailable, one_line
from assort_stream.messages import Session, decode_session
from assort_stream.models.source import Models
from assort_stream.models.weights import Model
from assort_stream.serving.decide import decide, revenue_lost
from assort_stream.stream import metrics
from assort_stream.stream.delivery import Batch, Channel, open_channel
from assort_stream.stream.follower import Follower
from assort_stream.stream.letters import Letters, Outgoing
from assort_stream.stream.settings import Settings
from assort_stream.stream.sizes import SizeLimits
from assort_stream.stream.topics import Record

log = structlog.get_logger()

_RETRY_SECONDS = 0.5


class Loop:
    def __init__(self, settings: Settings, follower: Follower, models: Models, stop: Event) -> None:
        self._settings, self._follower, self._models, self._stop = settings, follower, models, stop
        self._limits = SizeLimits(settings)
        self._letters = Letters(settings, self._limits)
        self.obstacle: str | None = "starting"  # why events are not being answered, if so
        self.beat_at = monotonic()

    def run(self) -> None:
        """Serve until the stop is set, finishing the batch in hand."""
        producer_id = f"{self._settings.group}.{self._settings.instance_id or uuid4().hex}"
        while self._follower.snapshot is None and not self._stop.wait(0.02):
            self.beat_at = monotonic()
        while not self._stop.is_set():
            try:
                self._limits.refresh()
                size_limit = min(self._limits.of.values())
                with open_channel(self._settings, producer_id, size_limit) as channel:
                    self._serve_from(channel)
            except FencedInstanceIdError:
                raise BadInput("another worker has the same ASSORT_INSTANCE_ID") from None
            except (KafkaError, Unavailable) as error:
                metrics.DELIVERY_FAILURES.inc()
                self._limits.note_failure(error)
                self._wait(f"cannot deliver: {one_line(error)}")

    def _serve_from(self, channel: Channel) -> None:
        measured_at = 0.0
        while not self._stop.is_set():
            if batch := channel.poll():
                self._serve(channel, batch)
            else:
                self.obstacle = None
            self.beat_at = monotonic()
            if self.beat_at - measured_at > 1:
                measured_at = self.beat_at
                metrics.LAG.set(channel.lag())

    def _serve(self, channel: Channel, batch: Batch) -> None:
        with metrics.STAGES["decode"].time():
            records, sessions, letters = self._decode(batch)
        # The snapshot first: the models then know every item that it has.
        stale, snapshot = self._follower.doubt is not None, self._follower.snapshot
        assert snapshot
        with metrics.STAGES["models"].time():
            models = self._models.for_sessions(sessions)
        if not all(models) and (cause := self._models.lack or self._models.outage):
            channel.rewind(batch)
            self._wait(f"paused: {cause}")
            return
        with metrics.STAGES["solve"].time():
            for record, session, model in zip(records, sessions, models, strict=True):
                letters.append(self._answer(record, session, model, snapshot, stale))
        with metrics.STAGES["deliver"].time():
            channel.deliver(batch, letters)
        self.obstacle = None
        _count(letters)

    def _decode(self, batch: Batch) -> tuple[list[Record], list[Session], list[Outgoing]]:
        """The good records with their sessions, and dead letters for the rest."""
        records, sessions, dead = [], [], []
        max_age = self._settings.max_event_age
        oldest = 1000 * (time() - max_age) if max_age else 0
        for partition in batch.values():
            for record in partition:
                try:
                    if 0 <= record.timestamp < oldest:
                        raise BadInput(f"expired: the event is older than {max_age:g} s")
                    sessions.append(decode_session(record.value))
                    records.append(record)
                except BadInput as error:
                    dead.append(self._letters.dead(record, str(error)))
        return records, sessions, dead

    def _answer(
        self, record: Record, session: Session, model: Model | None, snapshot: Snapshot, stale: bool
    ) -> Outgoing:
        try:
            if model is None:
                raise BadInput("no model: neither its segment nor the default one is in Redis")
            event_id = session.event_id or f"{record.topic}-{record.partition}-{record.offset}"
            answer = decide(session, event_id, snapshot, model)
            answer.degraded |= stale
            if answer.index == "annoy" and random() < self._settings.loss_sample_rate:
                metrics.ANNOY_LOSS.observe(revenue_lost(answer, session, snapshot, model))
        except BadInput as error:
            return self._letters.dead(record, str(error))
        except Exception as error:  # a crash would meet the same event again after the restart
            log.exception("cannot answer", partition=record.partition, offset=record.offset)
            return self._letters.dead(record, f"internal error: {error!r}")
        return self._letters.result(record, answer)

    def _wait(self, obstacle: str) -> None:
        if obstacle != self.obstacle:
            log.error("not answering", cause=obstacle)
        self.obstacle, self.beat_at = obstacle, monotonic()
        self._stop.wait(_RETRY_SECONDS)


def _count(letters: list[Outgoing]) -> None:
    answers = [letter.answer for letter in letters if letter.answer]
    for (status, model), count in Counter([(a.status, a.model) for a in answers]).items():
        metrics.EVENTS[status].inc(count)
        metrics.MODELS[model].inc(count)
    metrics.REVENUE.inc(sum([answer.expected_revenue for answer in answers]))
    if degraded := sum([answer.degraded for answer in answers]):
        metrics.DEGRADED.inc(degraded)
    if dead := len(letters) - len(answers):
        metrics.EVENTS["dead_letter"].inc(dead)
        first = next(letter for letter in letters if not letter.answer)
        where = {"partition": first.source.partition, "offset": first.source.offset}
        log.warning("sent dead letters", count=dead, **where, cause=first.headers[0][1].decode())
    stamps = np.array([letter.source.timestamp for letter in letters])
    metrics.LATENCY.observe(np.maximum(time() - stamps[stamps >= 0] / 1000, 0))
