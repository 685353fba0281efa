"""The records that one batch sends: results and dead letters."""

from collections.abc import Mapping, Sequence
from time import time

import numpy as np
import structlog

from assort_stream.messages import wire
from assort_stream.messages.sessions import Answer
from assort_stream.settings import Settings
from assort_stream.transport.dead_letters import dead_letter, trace_of
from assort_stream.transport.records import KNOWN_TIMES
from assort_stream.transport.sizes import size_of
from assort_stream.transport.topics import Outgoing, Record
from assort_stream.worker import metrics

log = structlog.get_logger()


class Outputs:
    """No record is made larger than its topic takes."""

    def __init__(
        self, settings: Settings, size_limits: Mapping[str, int], events: Sequence[Record]
    ) -> None:
        self._results, self._dead_letters = settings.assortments, settings.dead_letters
        self._encode, self._size_limits = wire.encoder(settings.output_format), size_limits
        self._headers = [("content-type", wire.CONTENT_TYPES[settings.output_format])]
        self._events = events
        self._answers: list[Answer] = []
        self._refusals: list[tuple[Record, str]] = []
        self.records: list[Outgoing] = []

    def add_result(self, event: Record, answer: Answer) -> None:
        headers = self._headers + trace_of(event) if event.headers else self._headers
        result = self._results, answer.session_id.encode(), self._encode(answer.fields()), headers
        if size_of(result) > self._size_limits[self._results]:
            self.add_dead_letter(event, f"the result is too large for {self._results}")
        else:
            self.records.append(result)
            self._answers.append(answer)

    def add_dead_letter(self, event: Record, cause: str) -> None:
        topic = self._dead_letters
        self.records.append(dead_letter(topic, event, cause, self._size_limits[topic]))
        self._refusals.append((event, cause))

    def count_delivered(self) -> None:
        metrics.count_answers(self._answers)
        if self._refusals:
            metrics.EVENTS["dead_letter"].inc(len(self._refusals))
            first, cause = self._refusals[0]
            where = {"partition": first.partition, "offset": first.offset}
            log.warning("sent dead letters", count=len(self._refusals), **where, cause=cause[:256])
        stamps = np.array([event.timestamp for event in self._events])
        known = stamps[(stamps >= KNOWN_TIMES.start) & (stamps < KNOWN_TIMES.stop)]
        metrics.LATENCY.observe(np.maximum(time() - known / 1000, 0))
