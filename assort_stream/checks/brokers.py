"""Whether every broker answers, and whether the topics would outlive one."""

from collections.abc import Iterator

from assort_stream.checks.deployment import Deployment
from assort_stream.checks.finding import Finding
from assort_stream.transport.inspection import TopicFacts


def brokers(deployment: Deployment) -> Iterator[Finding]:
    for broker in deployment.brokers:
        if broker.fault:
            yield Finding(
                "error",
                "broker-unreachable",
                f"broker {broker.id} does not answer at {broker.address}: {broker.fault}",
                "Restart it, or correct its advertised.listeners or the network on the way.",
            )
    for number in sorted(_known_brokers(deployment) - {b.id for b in deployment.brokers}):
        yield Finding(
            "warning",
            "broker-down",
            f"broker {number} holds replicas, but has left the cluster",
            "Start it, or move its replicas with kafka-reassign-partitions.sh.",
        )
    for address, fault in deployment.kafka.bootstrap_faults().items():
        yield Finding(
            "warning",
            "bootstrap-unreachable",
            f"the bootstrap address {address} takes no connection: {fault}",
            "Start that broker, or correct ASSORT_KAFKA_BOOTSTRAP.",
        )
    if cause := deployment.group.fault:
        yield Finding(
            "error",
            "no-coordinator",
            f"no broker coordinates the group {deployment.settings.group}: {cause}",
            "Start the missing brokers. A cluster of fewer than three needs a lower "
            "offsets.topic.replication.factor.",
        )


def replication(deployment: Deployment) -> Iterator[Finding]:
    broker_count = len(_known_brokers(deployment))
    if broker_count == 1:
        yield Finding(
            "note",
            "single-broker",
            "the cluster has one broker, so answers stop whenever it does",
            "In production, use three.",
        )
    for topic in deployment.topics.values():
        if topic.partitions:
            yield from _replicas_now(topic)
            yield from _replicas_as_set(topic, broker_count)


def _replicas_now(topic: TopicFacts) -> Iterator[Finding]:
    remedy = "Bring back the brokers that hold its replicas."
    led = [partition for partition in topic.partitions if partition.has_leader]
    needed = int(topic.configs.get("min.insync.replicas", 1))
    behind = [p for p in led if len(p.in_sync) < len(p.replicas)]
    if offline := len(topic.partitions) - len(led):
        problem = f"{offline} partition(s) of {topic.name} have no leader"
        yield Finding("error", "partition-offline", problem, remedy)
    if stuck := sum(len(partition.in_sync) < needed for partition in behind):
        problem = (
            f"{stuck} partition(s) of {topic.name} have too few replicas in sync to be written"
        )
        yield Finding("error", "below-min-insync", problem, remedy)
    elif behind:
        problem = f"{len(behind)} partition(s) of {topic.name} have a replica that is out of sync"
        yield Finding("warning", "under-replicated", problem, remedy)


def _replicas_as_set(topic: TopicFacts, broker_count: int) -> Iterator[Finding]:
    replicas = min(len(partition.replicas) for partition in topic.partitions)
    if replicas == 1 and broker_count > 1:
        yield Finding(
            "warning",
            "topic-unreplicated",
            f"{topic.name} has one replica, on a cluster of {broker_count} brokers",
            f"Raise it to {min(broker_count, 3)} with kafka-reassign-partitions.sh.",
        )
    if "min.insync.replicas" not in topic.configs:
        return
    needed = int(topic.configs["min.insync.replicas"])
    stated = f"{topic.name} has {replicas} replica(s) and min.insync.replicas={needed}"
    remedy = f"Set min.insync.replicas={max(replicas - 1, 1)} on {topic.name}."
    if needed >= max(replicas, 2):
        problem = f"{stated}, so it cannot be written with a broker down"
        yield Finding("warning", "min-insync-too-high", problem, remedy)
    elif needed == 1 and replicas >= 3:
        problem = f"{stated}, so an acknowledged record may be on one broker only"
        yield Finding("warning", "min-insync-too-low", problem, remedy)


def _known_brokers(deployment: Deployment) -> set[int]:
    partitions = [p for topic in deployment.topics.values() for p in topic.partitions]
    return {broker.id for broker in deployment.brokers}.union(*(p.replicas for p in partitions))
