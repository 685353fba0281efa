"""The thread that replays the updates topic and then follows it."""

from threading import Event, Thread
from time import monotonic, time

import structlog
from kafka import KafkaAdminClient, KafkaConsumer
from kafka.errors import KafkaError, KafkaTimeoutError, OffsetOutOfRangeError

from assort_stream.catalog.checkpoint import Bookmark
from assort_stream.catalog.snapshot import Snapshot
from assort_stream.errors import Unavailable, one_line
from assort_stream.settings import Settings
from assort_stream.transport import connect, topics
from assort_stream.transport.topics import Topic
from assort_stream.worker import metrics
from assort_stream.worker.replica import Replica

log = structlog.get_logger()

_CHECK_SECONDS = 1.0
_RECORDS_PER_POLL = 2_000
_STALLED_AFTER = 4  # times the staleness limit, so that a slow broker is not taken for a hang


class Follower(Thread):
    """Silence proves nothing, so it keeps asking the broker where the topic ends."""

    def __init__(self, settings: Settings, replica: Replica, stop: Event) -> None:
        super().__init__(name="follower", daemon=True)
        self._settings, self._replica, self._stopping = settings, replica, stop
        self._current_at = self._beat_at = monotonic()
        self._replaying, self._fault = True, ""
        self._tombstone_seconds = 0.0

    @property
    def snapshot(self) -> Snapshot | None:
        return self._replica.snapshot

    @property
    def staleness(self) -> float:
        return monotonic() - self._current_at

    @property
    def failure(self) -> str | None:
        """Why only a restart will help, if so."""
        if not self.is_alive():
            return "the thread that follows updates has died"
        limit = _STALLED_AFTER * self._settings.max_catalog_staleness
        if monotonic() - self._beat_at > max(limit, 3 * self._settings.connect_timeout):
            return "the thread that follows updates has stalled"
        return None

    @property
    def stale_reason(self) -> str | None:
        """Why the catalogue may not be current, if so."""
        if not self.is_alive():
            return self.failure
        if self._replaying or self._replica.snapshot is None:
            return f"replaying {self._settings.updates}{self._fault}"
        if self.staleness > self._settings.max_catalog_staleness:
            return (
                f"the catalogue may be stale: last current {self.staleness:.0f} s ago{self._fault}"
            )
        return None

    def run(self) -> None:
        try:
            while not self._stopping.is_set():
                try:
                    self._connect_and_follow()
                except (KafkaError, Unavailable) as error:
                    self._fault, self._beat_at = f" ({one_line(error)})", monotonic()
                    log.error("cannot follow the updates topic", cause=one_line(error))
                    self._stopping.wait(1)
        except Exception:
            log.exception("the thread that follows updates has died")
        else:
            self._replica.close()

    def _connect_and_follow(self) -> None:
        settings = self._settings
        with (
            connect.admin(settings) as admin,
            connect.consumer(settings, auto_offset_reset="none") as consumer,
        ):
            topic = topics.describe(admin, settings.updates, settings.connect_timeout)
            self._seek(admin, consumer, topic)
            try:
                self._follow(admin, consumer, topic)
            except OffsetOutOfRangeError:
                log.warning("the updates topic no longer holds the next offset")
                self._stopping.wait(_CHECK_SECONDS)

    def _seek(self, admin: KafkaAdminClient, consumer: KafkaConsumer, topic: Topic) -> None:
        timeout = self._settings.connect_timeout
        consumer.assign(topic.partitions)
        starts = consumer.beginning_offsets(topic.partitions, 1000 * timeout)
        ends = consumer.end_offsets(topic.partitions, 1000 * timeout)
        retention = topics.setting(admin, self._settings.updates, "delete.retention.ms", timeout)
        self._tombstone_seconds = (retention or 0) / 1000

        def unusable_reason(bookmark: Bookmark) -> str | None:
            if bookmark.topic_id != topic.id:
                return "the topic was recreated"
            if time() - bookmark.current_at > self._tombstone_seconds:
                return "it is so old that tombstones may have been compacted away"
            offsets = bookmark.offsets
            if any(not starts[p] <= offsets.get(p.partition, 0) <= ends[p] for p in starts):
                return "its offsets are outside the topic"
            return None

        offsets = self._replica.resume(topic.id, unusable_reason)
        self._replaying |= not offsets
        for partition in topic.partitions:
            consumer.seek(partition, offsets.get(partition.partition, starts[partition]))

    def _is_unchanged(self, admin: KafkaAdminClient, topic: Topic) -> bool:
        settings = self._settings
        return topics.describe(admin, settings.updates, settings.connect_timeout) == topic

    def _follow(self, admin: KafkaAdminClient, consumer: KafkaConsumer, topic: Topic) -> None:
        """Returns on a stop, or when it must be worked out afresh where to read from."""
        timeout = self._settings.connect_timeout
        ends, asked_at, asked_on = None, -_CHECK_SECONDS, 0.0
        while not self._stopping.is_set():
            away, self._beat_at = monotonic() - self._beat_at, monotonic()
            if not self._replaying and away > max(self._tombstone_seconds, timeout):
                return
            if monotonic() - asked_at >= _CHECK_SECONDS:
                if not self._is_unchanged(admin, topic):
                    return
                asked_at = monotonic()
                latest = consumer.end_offsets(topic.partitions, 1000 * timeout)
                if ends is None:  # a goal stands until it is reached, or a busy topic outruns it
                    ends, goal_at, asked_on = latest, asked_at, time()
            batch = consumer.poll(100, _RECORDS_PER_POLL)
            # A fetch names its topic, so these records may be from a new topic of the same name.
            if batch and not self._is_unchanged(admin, topic):
                return
            for records in batch.values():
                for record in records:
                    self._replica.apply(record)
            offsets = {p.partition: consumer.position(p, 1000 * timeout) for p in topic.partitions}
            if None in offsets.values():
                raise KafkaTimeoutError("the position in the updates topic is not known")
            caught_up = ends is not None and all(offsets[p.partition] >= ends[p] for p in ends)
            self._replica.reached(offsets, asked_on if caught_up else None)
            metrics.CATALOG_LAG.set(sum(max(latest[p] - offsets[p.partition], 0) for p in latest))
            if caught_up or not self._replaying:
                self._replica.publish()
            if caught_up:
                if self._replaying:
                    log.info("the catalogue is current", version=sum(offsets.values()))
                ends, self._current_at, self._replaying, self._fault = None, goal_at, False, ""
