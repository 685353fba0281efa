"""The serving loop: poll, answer, publish, commit."""

from threading import Event
from time import monotonic

import structlog

from assort_stream.errors import Unavailable, one_line
from assort_stream.settings import Settings
from assort_stream.store.source import Models
from assort_stream.transport.delivery import (
    Batch,
    Channel,
    Positions,
    open_channel,
    transactional_id,
)
from assort_stream.transport.registry import RegistryDecoder
from assort_stream.transport.sizes import SizeLimits
from assort_stream.worker import metrics
from assort_stream.worker.follower import Follower
from assort_stream.worker.responder import Paused, Responder
from assort_stream.worker.schema_wait import SchemaWait

log = structlog.get_logger()

_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.5, 4.0
_OUTSIDE_GROUP_SECONDS = 30  # longer than a rebalance that waits for a dead member
_STARTING = "starting"


class Loop:
    def __init__(self, settings: Settings, follower: Follower, models: Models, stop: Event) -> None:
        self._settings, self._follower, self._stop = settings, follower, stop
        self._limits = SizeLimits(settings)
        self._responder = Responder(settings, models, self._limits)
        decoder = self._responder.decoder
        self._schema_wait = SchemaWait(decoder) if isinstance(decoder, RegistryDecoder) else None
        self._fault: str | None = _STARTING
        self.beat_at = monotonic()
        # The partitions whose lag is this worker's; None, for all, if it fails before it has any.
        self.settled: Positions | None = {}
        self._owed: Positions = {}  # where the batches that were not delivered end
        self._retry_seconds = _FIRST_RETRY_SECONDS

    @property
    def not_ready_reason(self) -> str | None:
        """Why events are not being answered, if so."""
        return self._fault or (self._schema_wait.reason if self._schema_wait else None)

    def run(self) -> None:
        """Serve until the stop is set, finishing the batch in hand."""
        producer_id = transactional_id(self._settings)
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
                self.settled = self.settled or None
                self._wait(f"cannot deliver: {one_line(error)}")

    def _serve_from(self, channel: Channel) -> None:
        checked_at, member_at = 0.0, monotonic()
        while not self._stop.is_set():
            if batch := self._schema_wait.poll(channel) if self._schema_wait else channel.poll():
                self._serve(channel, batch)
            # An empty poll proves nothing, and nor does a batch from another partition.
            if self._fault and (self._fault is _STARTING or channel.has_recovered(self._owed)):
                self._fault, self._owed = None, {}
                self._retry_seconds = _FIRST_RETRY_SECONDS
            self.beat_at = now = monotonic()
            if now - checked_at > 1 or not self.settled:
                checked_at = now
                if (settled := channel.settled()) is not None:
                    self.settled, member_at = settled, now
                elif now - member_at > _OUTSIDE_GROUP_SECONDS:
                    self.settled = self.settled or None
                    self._report(f"cannot join the group {self._settings.group}")

    def _serve(self, channel: Channel, batch: Batch) -> None:
        records = [record for partition in batch.values() for record in partition]
        degraded, snapshot = self._follower.is_degraded, self._follower.snapshot
        assert snapshot
        try:
            outputs = self._responder.respond(records, snapshot, degraded)
            with metrics.STAGES["deliver"].time():
                channel.deliver(batch, outputs.records)
        except Exception as error:
            self._owed |= {partition: held[-1].offset + 1 for partition, held in batch.items()}
            if not isinstance(error, Paused):
                raise
            channel.rewind(batch)
            self._retry_seconds = _FIRST_RETRY_SECONDS  # nothing was sent, so a retry is cheap
            self._wait(f"paused: {error}")
        else:
            outputs.count_delivered()

    def _wait(self, not_ready_reason: str) -> None:
        """Longer each time, since a retry repeats whatever part of its batch did get through."""
        self._report(not_ready_reason)
        self._stop.wait(self._retry_seconds)
        self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)

    def _report(self, not_ready_reason: str) -> None:
        if not_ready_reason != self._fault:
            log.error("not answering", cause=not_ready_reason)
        self._fault, self.beat_at = not_ready_reason, monotonic()
