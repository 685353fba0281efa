"""The serving loop: poll, answer, publish, commit."""

from threading import Event
from time import monotonic
from uuid import uuid4

import structlog

from assort_stream.errors import Unavailable, one_line
from assort_stream.models.source import Models
from assort_stream.settings import Settings
from assort_stream.transport.delivery import Batch, Channel, open_channel
from assort_stream.transport.sizes import SizeLimits
from assort_stream.worker import metrics
from assort_stream.worker.follower import Follower
from assort_stream.worker.responder import Paused, Responder

log = structlog.get_logger()

_RETRY_SECONDS = 0.5


class Loop:
    def __init__(self, settings: Settings, follower: Follower, models: Models, stop: Event) -> None:
        self._settings, self._follower, self._stop = settings, follower, stop
        self._limits = SizeLimits(settings)
        self._responder = Responder(settings, models, self._limits)
        self.not_ready_reason: str | None = "starting"  # why events are not being answered, if so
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
            except Unavailable as error:
                metrics.DELIVERY_FAILURES.inc()
                self._limits.note_failure(error)
                self._wait(f"cannot deliver: {one_line(error)}")

    def _serve_from(self, channel: Channel) -> None:
        measured_at = 0.0
        while not self._stop.is_set():
            if batch := channel.poll():
                self._serve(channel, batch)
            else:
                self.not_ready_reason = None
            self.beat_at = monotonic()
            if self.beat_at - measured_at > 1:
                measured_at = self.beat_at
                metrics.LAG.set(channel.lag())

    def _serve(self, channel: Channel, batch: Batch) -> None:
        records = [record for partition in batch.values() for record in partition]
        stale, snapshot = self._follower.stale_reason is not None, self._follower.snapshot
        assert snapshot
        try:
            outputs = self._responder.respond(records, snapshot, stale)
        except Paused as cause:
            channel.rewind(batch)
            self._wait(f"paused: {cause}")
            return
        with metrics.STAGES["deliver"].time():
            channel.deliver(batch, outputs.records)
        self.not_ready_reason = None
        outputs.count_delivered()

    def _wait(self, not_ready_reason: str) -> None:
        if not_ready_reason != self.not_ready_reason:
            log.error("not answering", cause=not_ready_reason)
        self.not_ready_reason, self.beat_at = not_ready_reason, monotonic()
        self._stop.wait(_RETRY_SECONDS)
