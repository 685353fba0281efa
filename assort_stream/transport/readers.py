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

Partitions = Collection[TopicPartition]

_POLL_MS, _FETCH_MS, _JOIN_POLL_MS, _CLOSE_MS = 5, 40, 200, 2_000
_SHARED_SECONDS = 0.1
_STABLE_POLL_SECONDS = 0.5
_RECORDS_PER_POLL = 3_000


class Ends:
    """The end offsets of all that some readers read. One request serves a poll of each of them.

    They are asked for through the admin client, since a consumer's requests queue behind its fetch.
    """

    def __init__(self, admin: KafkaAdminClient) -> None:
        self._admin, self._asked_at = admin, (-inf, 0.0)  # on the steady clock, and on the wall's
        self._known: dict[TopicPartition, int] = {}

    def since(self, moment: float, wanted: Partitions) -> tuple[dict[TopicPartition, int], float]:
        """The ends, open transactions included, as they were after this moment, and when."""
        is_fresh = self._asked_at[0] > max(moment, monotonic() - _SHARED_SECONDS)
        if not (is_fresh and all(partition in self._known for partition in wanted)):
            asked_at = monotonic(), time()
            self._known = self.ask([*self._known, *wanted], "read_uncommitted")
            self._asked_at = asked_at
        return self._known, self._asked_at[1]

    def ask(self, wanted: Partitions, isolation: str) -> dict[TopicPartition, int]:
        specs = dict.fromkeys(wanted, OffsetSpec.LATEST)
        found = self._admin.list_partition_offsets(specs, isolation)
        return {partition: end.offset for partition, end in found.items()}


class PartitionReader:
    """Partitions go by number. It joins no group, and commits nothing."""

    def __init__(self, settings: Settings, ends: Ends, name: str) -> None:
        self._ends, self._name, self._timeout_ms = ends, name, 1000 * settings.connect_timeout
        self._consumer = connect.consumer(settings, auto_offset_reset="earliest")
        self.positions: dict[int, int] = {}  # the next offset that `poll` would give
        self.read_to: dict[int, float] = {}  # all that was there by this time has been given
        self._goals: dict[int, tuple[int, float]] = {}
        self._blocked: dict[int, float] = {}  # when an open transaction was found to hide the rest
        self._full: Collection[int] = ()
        self._polled_at = -inf

    def start(self, offsets: Mapping[int, int]) -> None:
        """Read only these partitions. An offset that is gone stands for the earliest."""
        self._consumer.unsubscribe()
        if offsets:
            self._consumer.assign(self._partitions(offsets))
        for partition in self._partitions(offsets):
            self._consumer.seek(partition, offsets[partition.partition])
        self.positions, self.read_to, self._goals, self._blocked = dict(offsets), {}, {}, {}

    def offsets_at(self, numbers: Collection[int], moment: float) -> dict[int, int]:
        """Offsets that no record from this time on lies before."""
        if not numbers:
            return {}
        ends = self._ends.ask(wanted := self._partitions(numbers), "read_committed")
        stamps = dict.fromkeys(wanted, max(int(1000 * moment), 0))
        found = self._consumer.offsets_for_times(stamps, self._timeout_ms)
        return {p.partition: at.offset if (at := found[p]) else ends[p] for p in wanted}

    def poll(self, full: Collection[int] = ()) -> dict[int, list[Record]]:
        """What has arrived, but for the partitions that the caller has no room for."""
        wanted, self._full = self.positions.keys() - set(full), full
        # A goal stands until it is reached, or a busy partition would outrun it.
        if aimless := self._partitions(wanted - self._goals.keys()):
            ends, asked_at = self._ends.since(self._polled_at, aimless)
            self._goals |= {p.partition: (ends[p], asked_at) for p in aimless}
        behind = [number for number in wanted if self.positions[number] != self._goals[number][0]]
        batch = self._fetch(wanted, behind) if behind else {}
        for number in wanted:
            if self.positions[number] >= self._goals[number][0]:
                self.read_to[number] = self._goals.pop(number)[1]
        self._polled_at = monotonic()
        return batch

    @property
    def is_behind(self) -> bool:
        """Whether a poll would give more now."""
        return bool(self._goals.keys() - self._blocked.keys() - set(self._full))

    def has_read_committed(self, moment: float) -> bool:
        """Whether it has given all that any reader could see at this time."""
        return all(
            max(self.read_to.get(number, 0), self._blocked.get(number, 0)) >= moment
            for number in self.positions
        )

    def close(self) -> None:
        with suppress(KafkaError):
            self._consumer.close(False, _CLOSE_MS)

    def _fetch(self, wanted: Collection[int], behind: list[int]) -> dict[int, list[Record]]:
        consumer, before, self._blocked = self._consumer, dict(self.positions), {}
        consumer.pause(*self._partitions(self._full))
        consumer.resume(*self._partitions(wanted))
        batch = consumer.poll(_FETCH_MS, _RECORDS_PER_POLL)
        for partition in self._partitions(wanted):
            if (position := consumer.position(partition, self._timeout_ms)) is not None:
                self.positions[partition.partition] = position
        if self.positions == before:
            asked_at, ends = time(), self._ends.ask(self._partitions(behind), "read_committed")
            stuck = (p.partition for p, end in ends.items() if end <= before[p.partition])
            self._blocked = dict.fromkeys(stuck, asked_at)
        return {partition.partition: records for partition, records in batch.items()}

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
        self._settings, self._admin, self._ends = settings, admin, Ends(admin)

    def describe(self, name: str) -> topics.Topic:
        return topics.describe(self._admin, name, self._settings.connect_timeout)

    def open(self, name: str) -> PartitionReader:
        return PartitionReader(self._settings, self._ends, name)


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
