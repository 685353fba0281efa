"""From a batch of records to its outputs: decode, read the models, solve, encode."""

from collections.abc import Sequence
from random import random
from time import time

import structlog

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.errors import BadInput, Unavailable
from assort_stream.messages.sessions import decode_session
from assort_stream.models.source import Models
from assort_stream.serving.decide import decide, revenue_lost
from assort_stream.settings import Settings
from assort_stream.transport.sizes import SizeLimits
from assort_stream.transport.topics import Record
from assort_stream.worker import metrics
from assort_stream.worker.outputs import Outputs

log = structlog.get_logger()


class Paused(Unavailable):
    """The batch cannot be answered yet, and must be tried again."""


class Responder:
    def __init__(self, settings: Settings, models: Models, limits: SizeLimits) -> None:
        self._settings, self._models, self._limits = settings, models, limits

    def respond(self, records: Sequence[Record], snapshot: Snapshot, stale: bool) -> Outputs:
        """One result or dead letter for each record. `stale` marks every answer as degraded."""
        outputs, good, sessions = Outputs(self._settings, self._limits.of, records), [], []
        max_age = self._settings.max_event_age
        oldest = 1000 * (time() - max_age) if max_age else 0
        with metrics.STAGES["decode"].time():
            for record in records:
                try:
                    if 0 <= record.timestamp < oldest:
                        raise BadInput(f"expired: the event is older than {max_age:g} s")
                    sessions.append(decode_session(record.value))
                    good.append(record)
                except BadInput as error:
                    outputs.add_dead_letter(record, str(error))
        with metrics.STAGES["models"].time():
            models = self._models.for_sessions(sessions)
        if not all(models) and (cause := self._models.missing_reason or self._models.outage):
            raise Paused(cause)
        with metrics.STAGES["solve"].time():
            for record, session, model in zip(good, sessions, models, strict=True):
                try:
                    if model is None:
                        raise BadInput(
                            "no model: neither its segment nor the default one is in Redis"
                        )
                    place = f"{record.topic}-{record.partition}-{record.offset}"
                    answer = decide(session, session.event_id or place, snapshot, model)
                    answer.degraded |= stale
                    if answer.index == "annoy" and random() < self._settings.loss_sample_rate:
                        metrics.ANNOY_LOSS.observe(revenue_lost(answer, session, snapshot, model))
                except BadInput as error:
                    outputs.add_dead_letter(record, str(error))
                except Exception as error:  # a crash would meet the same event after the restart
                    log.exception("cannot answer", partition=record.partition, offset=record.offset)
                    outputs.add_dead_letter(record, f"internal error: {error!r}")
                else:
                    outputs.add_result(record, answer)
        return outputs
