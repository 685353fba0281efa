"""From a batch of records to its outputs: decode, read the models, solve, encode."""

from collections import Counter
from collections.abc import Sequence
from random import random
from time import time

import structlog

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.errors import BadInput, Unavailable
from assort_stream.messages.base import Tally
from assort_stream.messages.sessions import Answer, Session, decode_session
from assort_stream.runtime.ignored import report_ignored
from assort_stream.serving.answers import answer_all, revenue_lost
from assort_stream.settings import Settings
from assort_stream.store.source import Models
from assort_stream.transport.records import KNOWN_TIMES
from assort_stream.transport.registry import decoder_for
from assort_stream.transport.sizes import SizeLimits
from assort_stream.transport.topics import Record, Unreadable
from assort_stream.worker import metrics
from assort_stream.worker.outputs import Outputs

log = structlog.get_logger()

_SCHEMA_PATIENCE_SECONDS = 0.25


class Paused(Unavailable):
    """The batch cannot be answered yet, and must be tried again."""


class Responder:
    """Threads may share one."""

    def __init__(self, settings: Settings, models: Models, limits: SizeLimits) -> None:
        self._settings, self._models, self._limits = settings, models, limits
        self.decoder = decoder_for(settings, _SCHEMA_PATIENCE_SECONDS)

    def respond(self, records: Sequence[Record], snapshot: Snapshot, stale: bool) -> Outputs:
        """One result or dead letter for each record. Raises Paused."""
        outputs = Outputs(self._settings, self._limits.of, records)
        with metrics.STAGES["decode"].time():
            events, sessions = self._decode(records, outputs)
        for event, outcome in zip(events, self.answer(sessions, snapshot, stale), strict=True):
            if isinstance(outcome, Answer):
                if not outcome.event_id:
                    outcome.event_id = f"{event.topic}-{event.partition}-{event.offset}"
                outputs.add_result(event, outcome)
            elif isinstance(outcome, BadInput):
                outputs.add_dead_letter(event, str(outcome))
            else:  # a bug, but a crash would only meet the same event again after the restart
                where = {"partition": event.partition, "offset": event.offset}
                log.error("cannot answer", **where, exc_info=outcome)
                outputs.add_dead_letter(event, f"internal error: {outcome!r}")
        return outputs

    def answer(
        self, sessions: Sequence[Session], snapshot: Snapshot, stale: bool
    ) -> list[Answer | Exception]:
        """`stale` marks every answer as degraded. Raises Paused while there is no model at all."""
        # The snapshot was taken before this, so these models cover every item that it has.
        with metrics.STAGES["models"].time():
            models = self._models.for_sessions(sessions, snapshot)
        self._count_model_faults()
        if None in models and (cause := self._models.missing_reason or self._models.outage):
            raise Paused(cause)
        with metrics.STAGES["solve"].time():
            offline = self._models.outage is not None
            draw_for = self._models.learned.draws(snapshot, offline=offline)
            following = self._models.trend.following(snapshot, offline)
            follow = following.follow if following else None
            outcomes = answer_all(sessions, snapshot, models, draw_for, follow)
        for session, model, answer in zip(sessions, models, outcomes, strict=True):
            if model and isinstance(answer, Answer):
                answer.degraded |= stale
                if (
                    answer.index == "annoy"
                    and not answer.learning
                    and random() < self._settings.loss_sample_rate
                ):
                    lost = revenue_lost(answer, session, snapshot, model, follow)
                    metrics.ANNOY_LOSS.observe(lost)
        return outcomes

    def _decode(
        self, records: Sequence[Record], outputs: Outputs
    ) -> tuple[list[Record], list[Session]]:
        """The good records with their sessions. The others become dead letters."""
        events, sessions, max_age = [], [], self._settings.max_event_age
        earliest, oldest = KNOWN_TIMES.start, 1000 * (time() - max_age) if max_age else 0
        ignored: Tally = Counter()
        for record in records:
            try:
                if type(record) is Unreadable:
                    raise BadInput(record.cause)
                if earliest <= record.timestamp < oldest:
                    raise BadInput(f"expired: the event is older than {max_age:g} s")
                sessions.append(decode_session(record.value, ignored, self.decoder))
                events.append(record)
            except BadInput as error:
                outputs.add_dead_letter(record, str(error))
            except Unavailable as error:
                raise Paused(error) from None
        report_ignored(ignored)
        return events, sessions

    def _count_model_faults(self) -> None:
        faults, ignored = self._models.faults.take()
        for cause, count in list(faults.items()):
            metrics.MODEL_FAULTS[cause].inc(count)
        report_ignored(ignored)
