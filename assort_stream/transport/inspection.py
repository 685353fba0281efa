"""What a Kafka cluster says about itself. Nothing here changes it, or waits for long."""

import socket
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic, sleep
from typing import Any

from kafka import KafkaAdminClient, OffsetSpec, TopicPartition, errors
from kafka.admin import ConfigResource
from kafka.protocol.consumer import HeartbeatRequest
from kafka.protocol.producer import EndTxnRequest

from assort_stream.errors import one_line
from assort_stream.settings import Connection
from assort_stream.transport import connect

Operations = frozenset[str] | None  # such as READ; None where the broker does not say


@dataclass(frozen=True, slots=True)
class BrokerFacts:
    id: int
    address: str
    fault: str | None


@dataclass(frozen=True, slots=True)
class PartitionFacts:
    number: int
    has_leader: bool
    replicas: tuple[int, ...]
    in_sync: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class TopicFacts:
    """A topic that is missing, or that this user may not describe, has no partitions."""

    name: str
    operations: Operations
    partitions: tuple[PartitionFacts, ...] = ()
    configs: Mapping[str, str] = field(default_factory=dict)  # empty if they cannot be read

    def forbids(self, operation: str) -> bool:
        return self.operations is not None and operation not in self.operations


@dataclass(frozen=True, slots=True)
class GroupFacts:
    members: int = 0
    forbidden: bool = False
    fault: str | None = None


class Inspector:
    """Raises Unavailable where the cluster does not answer within the connect timeout."""

    def __init__(self, settings: Connection) -> None:
        self._settings, self._timeout = settings, settings.connect_timeout
        self.admin: KafkaAdminClient = connect.admin(settings)

    def close(self) -> None:
        self.admin.close()

    def brokers(self) -> list[BrokerFacts]:
        """Each broker that the cluster advertises, tried at the address that it advertises."""

        def probe(broker: Any) -> BrokerFacts:
            fault = None
            try:
                self._call(self.admin.get_broker_version_data, broker.node_id)
            except (errors.KafkaError, OSError) as error:
                fault = one_line(error)
            return BrokerFacts(broker.node_id, f"{broker.host}:{broker.port}", fault)

        # From the bootstrap's answer: a new request would itself need an advertised address.
        brokers = sorted(self.admin._manager.cluster.brokers(), key=lambda broker: broker.node_id)
        with ThreadPoolExecutor(len(brokers) or 1) as pool:
            return list(pool.map(probe, brokers))

    def bootstrap_faults(self) -> dict[str, str]:
        """Those of several bootstrap addresses that take no connection."""

        def probe(address: str) -> str | None:
            host, colon, port = address.rpartition(":")
            if not colon or not port.isdigit():
                host, port = address, "9092"
            try:
                socket.create_connection((host.strip("[]"), int(port)), self._timeout).close()
            except OSError as error:
                return one_line(error)
            return None

        servers = self._settings.kafka_bootstrap.split(",")
        addresses = [server.strip().rpartition("://")[2] for server in servers]
        if len(addresses) == 1:  # it has just answered
            return {}
        with ThreadPoolExecutor(len(addresses)) as pool:
            faults = zip(addresses, pool.map(probe, addresses), strict=True)
            return {address: fault for address, fault in faults if fault}

    def topic(self, name: str) -> TopicFacts:
        with connect.kafka_faults(f"look up the topic {name}"):
            (found,) = self._call(self.admin.describe_topics, [name])
            error = errors.for_code(found["error_code"])
            if error is errors.TopicAuthorizationFailedError:
                return TopicFacts(name, frozenset())
            if error is errors.UnknownTopicOrPartitionError:
                return TopicFacts(name, None)
            if error is not errors.NoError:
                raise error
            partitions = tuple(
                PartitionFacts(
                    partition["partition_index"],
                    partition["leader_id"] >= 0,
                    tuple(partition["replica_nodes"]),
                    tuple(partition["isr_nodes"]),
                )
                for partition in found["partitions"]
            )
            return TopicFacts(name, _operations(found), partitions, self._configs(name))

    def first_offset(self, topic: TopicFacts) -> int:
        """Where a topic starts: the latest of its partitions' starts."""
        wanted = {
            TopicPartition(topic.name, partition.number): OffsetSpec.EARLIEST
            for partition in topic.partitions
            if partition.has_leader
        }
        with connect.kafka_faults(f"look up where {topic.name} starts"):
            starts = self._call(self.admin.list_partition_offsets, wanted)
        return max((start.offset for start in starts.values()), default=0)

    def group(self, name: str) -> GroupFacts:
        deadline = monotonic() + self._timeout
        while True:
            try:
                self._call(self.admin._manager.run, self._check_group_permission, name)
                return GroupFacts(
                    len(self._call(self.admin.describe_groups, [name])[name]["members"])
                )
            except errors.GroupAuthorizationFailedError:
                return GroupFacts(forbidden=True)
            except errors.KafkaError as error:
                if monotonic() > deadline:
                    return GroupFacts(fault=one_line(error))
            sleep(0.2)  # a new cluster elects its first coordinator only when it is asked for one

    def forbids_transactions(self, transactional_id: str) -> bool:
        """Whether this user lacks Write on the id.

        Kafka checks that before anything else in a request to end a transaction, and this one
        names no producer, so it ends none.
        """
        request = EndTxnRequest(
            transactional_id=transactional_id, producer_id=-1, producer_epoch=-1, committed=False
        )

        async def send() -> Any:
            return await self.admin._manager.send(request)

        with connect.kafka_faults(f"check the transactional id {transactional_id}"):
            error = errors.for_code(self._call(self.admin._manager.run, send).error_code)
        return error is errors.TransactionalIdAuthorizationFailedError

    async def _check_group_permission(self, name: str) -> None:
        """Kafka lists no permissions for a group that does not exist yet.

        A heartbeat needs the same permission as joining, and one from a stranger has no effect.
        """
        coordinator = await self.admin._find_coordinator_id(name)
        request = HeartbeatRequest(group_id=name, generation_id=-1, member_id="doctor")
        response = await self.admin._manager.send(request, node_id=coordinator)
        if response.error_code == errors.GroupAuthorizationFailedError.errno:
            raise errors.GroupAuthorizationFailedError(name)

    def _configs(self, name: str) -> dict[str, str]:
        with suppress(errors.BrokerResponseError, errors.IncompatibleBrokerVersion, KeyError):
            found = self._call(
                self.admin.describe_configs, [ConfigResource("topic", name)], False, "all"
            )
            configs = found["topic"][name].items()
            return {key: config["value"] for key, config in configs if config["value"] is not None}
        return {}

    def _call(self, call: Callable[..., Any], *arguments: object) -> Any:
        return connect.call_with_timeout(self._timeout, call, *arguments)


def _operations(described: Mapping[str, Any]) -> Operations:
    # Whoever gets a description may describe, so an empty list means that the broker did not say.
    return frozenset(described.get("authorized_operations") or ()) or None
