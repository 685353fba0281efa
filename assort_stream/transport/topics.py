"""Creating, describing and reading whole topics."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import monotonic

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource

from assort_stream.errors import Unavailable
from assort_stream.settings import Connection
from assort_stream.transport import connect
from assort_stream.transport.creation import Blueprint, create_topic
from assort_stream.transport.records import Headers as Headers
from assort_stream.transport.records import Outgoing as Outgoing
from assort_stream.transport.records import Record as Record
from assort_stream.transport.records import Unreadable as Unreadable

_DAY_MS = 24 * 3600 * 1000
_COMPACTED = {"cleanup.policy": "compact"}
# A bad update must not compact away the last good one before someone has noticed.
_COMPACTION_LAG = {"min.compaction.lag.ms": str(7 * _DAY_MS)}


@dataclass(frozen=True, slots=True)
class Topic:
    id: str | None  # None where the broker is too old to have topic ids
    partitions: tuple[TopicPartition, ...]


def create(
    settings: Connection,
    partitions: int,
    replication_factor: int | None,
    on_refusal: Callable[[str, str | None], None] = lambda topic, setting: None,
) -> list[str]:
    """Create the missing topics, and return their names.

    With no factor, each has up to three replicas. `on_refusal` hears of each setting that the
    cluster would not take, and that the topic can do without. It hears None if the feedback
    topic itself is refused, which workers do not need.
    """
    timeout = settings.connect_timeout
    with connect.admin(settings) as admin, connect.kafka_faults("create the topics"):
        existing = set(connect.call_with_timeout(timeout, admin.list_topics))
        created = []
        for name in dict.fromkeys([*settings.topics, settings.feedback]):
            if name in existing:
                continue
            if name == settings.updates:
                # One partition gives updates one order, whichever client's partitioner sent them.
                topic = Blueprint(name, 1, replication_factor, _COMPACTED, _COMPACTION_LAG)
            else:
                topic = Blueprint(name, partitions, replication_factor, {}, {})
            try:
                for refused in create_topic(admin, topic, timeout):
                    on_refusal(name, refused)
                created.append(name)
            except (errors.TopicAuthorizationFailedError, errors.PolicyViolationError):
                if name in settings.topics:
                    raise
                on_refusal(name, None)
        admin.wait_for_topics(created, 1000 * timeout)
    return created


class TopicMissing(Unavailable):
    """The cluster answers, and has no such topic."""


def describe(admin: KafkaAdminClient, name: str, timeout: float) -> Topic:
    with connect.kafka_faults(f"look up the topic {name}"):
        (found,) = connect.call_with_timeout(timeout, admin.describe_topics, [name])
        error = errors.for_code(found["error_code"])
        if error is errors.UnknownTopicOrPartitionError:
            raise TopicMissing(
                f"the topic {name} does not exist: run `assort-stream topics create`"
            )
        if error is not errors.NoError:
            raise error
    numbers = sorted(partition["partition_index"] for partition in found["partitions"])
    identity = str(found.get("topic_id") or "")
    return Topic(
        identity if identity.strip("0-") else None,
        tuple(TopicPartition(name, number) for number in numbers),
    )


def require(settings: Connection, *names: str) -> list[Topic]:
    """Raises Unavailable, naming the first of the topics that is missing."""
    with connect.admin(settings) as admin:
        return [describe(admin, name, settings.connect_timeout) for name in names]


def configs(admin: KafkaAdminClient, topic: str, timeout: float) -> dict[str, str | None]:
    """A topic's settings: none, if the broker will not say."""
    try:
        resource = ConfigResource("topic", topic)
        found = connect.call_with_timeout(timeout, admin.describe_configs, [resource], False, "all")
        return {name: entry["value"] for name, entry in found["topic"][topic].items()}
    except (errors.BrokerResponseError, errors.IncompatibleBrokerVersion, KeyError):
        return {}


def setting(admin: KafkaAdminClient, topic: str, name: str, timeout: float) -> int | None:
    """One of a topic's numeric settings, or None if the broker will not say."""
    value = configs(admin, topic, timeout).get(name)
    return int(value) if value else None


def read_all(settings: Connection, name: str) -> Iterator[Record]:
    """Every record up to the topic's present end. It joins no group and commits nothing."""
    partitions = require(settings, name)[0].partitions
    reader = connect.consumer(settings, auto_offset_reset="earliest")
    with reader as consumer, connect.kafka_faults(f"read {name}"):
        consumer.assign(partitions)
        ends, reached, moved_at = consumer.end_offsets(partitions), None, monotonic()
        while True:
            # Compaction and transactions leave gaps, so no record need carry the last offset.
            positions = {p: consumer.position(p, 1_000) or 0 for p in partitions}
            if all(positions[p] >= ends[p] for p in partitions):
                return
            if positions != reached:
                reached, moved_at = positions, monotonic()
            elif monotonic() - moved_at > settings.connect_timeout:
                raise errors.KafkaTimeoutError("the broker stopped sending records")
            for partition, records in consumer.poll(200, 5_000).items():
                yield from (record for record in records if record.offset < ends[partition])
