"""Reading chosen partitions from offsets that the caller keeps, and sharing partitions out."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from math import inf
from time import monotonic, time

from kafka import KafkaAdminClient, OffsetSpec, TopicPartition
from kafka.coordinator.assignors.cooperative_sticky import CooperativeStickyAssignor
from kafka.errors import FencedInstanceIdError, KafkaError
from kafka.structs import MemberState

from assort_stream.errors import BadInput
from assort_stream.settings import Settings
from assort_stream.transport import connect, topics
from assort_stream.transport.records import Record

_POLL_MS, _JOIN_POLL_MS, _CLOSE_MS = 5, 200, 2_000
_STABLE_POLL_SECONDS = 0.5
_RECORDS_PER_POLL = 3_000


class PartitionReader:
    """Partitions go by number. It joins no group, and commits nothing."""

    def __init__(self, settings: Settings, admin: KafkaAdminClient, name: str) -> None:
        self._admin, self._name, self._timeout_ms = admin, name, 1000 * settings.connect_timeout
        self._consumer = connect.consumer(settings, auto_offset_reset="earliest")
        self.positions: dict[int, int] = {}  # the next offset that `poll` would give
        self.read_to: dict[int, float] = {}  # all that was there by this time has been given
        self._goals: dict[int, tuple[int, float]] = {}

    def start(self, offsets: Mapping[int, int]) -> None:
        """Read only these partitions. An offset that is gone stands for the earliest."""
        self._consumer.unsubscribe()
        if offsets:
            self._consumer.assign(self._partitions(offsets))
        for partition in self._partitions(offsets):
            self._consumer.seek(partition, offsets[partition.partition])
        self.positions, self.read_to, self._goals = dict(offsets), {}, {}

    def offsets_at(self, numbers: Collection[int], moment: float) -> dict[int, int]:
        """Offsets that no record from this time on lies before."""
        if not numbers:
            return {}
        ends, wanted = self._ends(numbers), self._partitions(numbers)
        stamps = dict.fromkeys(wanted, max(int(1000 * moment), 0))
        found = self._consumer.offsets_for_times(stamps, self._timeout_ms)
        return {p.partition: at.offset if (at := found[p]) else ends[p.partition] for p in wanted}

    def poll(self, full: Collection[int] = ()) -> dict[int, list[Record]]:
        """What has arrived, but for the partitions that the caller has no room for."""
        consumer, wanted = self._consumer, self.positions.keys() - set(full)
        if not wanted:
            return {}
        # A goal stands until it is reached, or a busy partition would outrun it.
        asked_at, aimless = time(), wanted - self._goals.keys()
        self._goals |= {number: (end, asked_at) for number, end in self._ends(aimless).items()}
        consumer.pause(*self._partitions(full))
        consumer.resume(*self._partitions(wanted))
        if all(self.positions[number] == self._goals[number][0] for number in wanted):
            self.read_to |= {number: self._goals.pop(number)[1] for number in wanted}
            return {}  # a poll would only wait out its timeout
        batch = consumer.poll(_POLL_MS, _RECORDS_PER_POLL)
        for partition in self._partitions(wanted):
            number, position = partition.partition, consumer.position(partition, self._timeout_ms)
            if position is not None:
                self.positions[number] = position
                if position >= self._goals[number][0]:
                    self.read_to[number] = self._goals.pop(number)[1]
        return {partition.partition: records for partition, records in batch.items()}

    @property
    def is_behind(self) -> bool:
        paused = {partition.partition for partition in self._consumer.paused()}
        return bool(self._goals.keys() - paused)

    def close(self) -> None:
        with suppress(KafkaError):
            self._consumer.close(False, _CLOSE_MS)

    def _ends(self, numbers: Collection[int]) -> dict[int, int]:
        """Asked through the admin client, since a consumer's requests queue behind its fetch."""
        wanted = dict.fromkeys(self._partitions(numbers), OffsetSpec.LATEST)
        found = self._admin.list_partition_offsets(wanted, "read_committed") if wanted else {}
        return {partition.partition: end.offset for partition, end in found.items()}

    def _partitions(self, numbers: Collection[int]) -> list[TopicPartition]:
        return [TopicPartition(self._name, number) for number in numbers]


class Membership:
    """A place in a consumer group, which only says whose partitions are whose."""

    def __init__(self, settings: Settings, group: str, topic: str) -> None:
        self._consumer = connect.consumer(
            settings,
            group_id=group,
            group_instance_id=settings.instance_id,
            partition_assignment_strategy=(CooperativeStickyAssignor,),
            auto_offset_reset="latest",
        )
        self._consumer.subscribe([topic])
        self._polled_at = -inf

    def partitions(self) -> frozenset[int] | None:
        """Call it often. None while the group is deciding."""
        consumer = self._consumer
        state = consumer.group_metadata().state
        if state == MemberState.REBALANCING:  # kafka-python forgets one that outlasts a poll
            consumer._coordinator.request_rejoin()
        if state != MemberState.STABLE or monotonic() - self._polled_at > _STABLE_POLL_SECONDS:
            consumer.poll(_POLL_MS if state == MemberState.STABLE else _JOIN_POLL_MS)
            self._polled_at = monotonic()
        consumer.pause(*(owned := consumer.assignment()))
        if consumer.group_metadata().state != MemberState.STABLE:
            return None
        return frozenset(partition.partition for partition in owned)

    def close(self) -> None:
        with suppress(KafkaError):
            connect.call_with_timeout(2 * _CLOSE_MS / 1000, self._consumer.close, False, _CLOSE_MS)


class Readers:
    """Makes readers that share one admin client."""

    def __init__(self, settings: Settings, admin: KafkaAdminClient) -> None:
        self._settings, self._admin = settings, admin

    def describe(self, name: str) -> topics.Topic:
        return topics.describe(self._admin, name, self._settings.connect_timeout)

    def open(self, name: str) -> PartitionReader:
        return PartitionReader(self._settings, self._admin, name)


@contextmanager
def open_readers(
    settings: Settings, group: str, topic: str
) -> Iterator[tuple[Readers, Membership]]:
    """A fault of Kafka's leaves the `with` block as Unavailable, or as BadInput if it will last."""
    with connect.kafka_faults("read from Kafka"), ExitStack() as stack:
        admin = stack.enter_context(connect.admin(settings))
        stack.callback((membership := Membership(settings, group, topic)).close)
        try:
            yield Readers(settings, admin), membership
        except FencedInstanceIdError:
            raise BadInput(f"another member of {group} has the same ASSORT_INSTANCE_ID") from None
