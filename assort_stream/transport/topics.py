"""Creating, describing and reading whole topics."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import monotonic

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource

from assort_stream.errors import Unavailable
from assort_stream.settings import Connection
from assort_stream.transport import connect
from assort_stream.transport.records import Headers as Headers
from assort_stream.transport.records import Outgoing as Outgoing
from assort_stream.transport.records import Record as Record
from assort_stream.transport.records import Unreadable as Unreadable

_DAY_MS = 24 * 3600 * 1000
_UPDATES_CONFIG = {
    "cleanup.policy": "compact",
    # A bad update must not compact away the last good one before someone has noticed.
    "min.compaction.lag.ms": str(7 * _DAY_MS),
}


@dataclass(frozen=True, slots=True)
class Topic:
    id: str | None  # None where the broker is too old to have topic ids
    partitions: tuple[TopicPartition, ...]


def create(settings: Connection, partitions: int, replication_factor: int | None) -> list[str]:
    """Create the missing topics, and return their names."""
    with connect.admin(settings) as admin, connect.kafka_faults("create the topics"):
        existing = set(connect.call_with_timeout(settings.connect_timeout, admin.list_topics))
        wanted = {
            name: {
                # One partition gives updates one order, whichever client's partitioner sent them.
                "num_partitions": 1 if name == settings.updates else partitions,
                "replication_factor": replication_factor or -1,
                "configs": _UPDATES_CONFIG if name == settings.updates else {},
            }
            for name in settings.topics
            if name not in existing
        }
        if wanted:
            for result in admin.create_topics(wanted, raise_errors=False)["topics"]:
                error = errors.for_code(result["error_code"])
                if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                    raise error(result.get("error_message") or result["name"])
            admin.wait_for_topics(list(wanted), 1000 * settings.connect_timeout)
    return list(wanted)


def describe(admin: KafkaAdminClient, name: str, timeout: float) -> Topic:
    with connect.kafka_faults(f"look up the topic {name}"):
        (found,) = connect.call_with_timeout(timeout, admin.describe_topics, [name])
        error = errors.for_code(found["error_code"])
        if error is errors.UnknownTopicOrPartitionError:
            raise Unavailable(f"the topic {name} does not exist: run `assort-stream topics create`")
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


def setting(admin: KafkaAdminClient, topic: str, name: str, timeout: float) -> int | None:
    """One of a topic's numeric settings, or None if the broker will not say."""
    try:
        resource = ConfigResource("topic", topic)
        found = connect.call_with_timeout(timeout, admin.describe_configs, [resource], False, "all")
        return int(found["topic"][topic][name]["value"])
    except (errors.BrokerResponseError, errors.IncompatibleBrokerVersion, KeyError):
        return None


def read_all(settings: Connection, name: str) -> Iterator[Record]:
    """Every record up to the topic's present end. It joins no group and commits nothing."""
    partitions = require(settings, name)[0].partitions
    with connect.consumer(settings) as consumer, connect.kafka_faults(f"read {name}"):
        consumer.assign(partitions)
        ends, heard_at = consumer.end_offsets(partitions), monotonic()
        # Compaction and transactions leave gaps, so no record need carry the last offset.
        while any((consumer.position(p, 1_000) or 0) < end for p, end in ends.items()):
            for partition, records in consumer.poll(200, 5_000).items():
                yield from (record for record in records if record.offset < ends[partition])
                heard_at = monotonic()
            if monotonic() - heard_at > settings.connect_timeout:
                raise errors.KafkaTimeoutError("the broker stopped sending records")
