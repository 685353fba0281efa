"""Whether the topics exist, keep what they must, and may be used."""

from collections.abc import Iterator
from dataclasses import replace

from assort_stream.checks.deployment import Deployment
from assort_stream.checks.finding import Finding
from assort_stream.settings import Settings
from assort_stream.transport.delivery import transactional_id
from assort_stream.transport.inspection import TopicFacts


def partitions(deployment: Deployment) -> Iterator[Finding]:
    settings, topics = deployment.settings, deployment.topics
    for topic in topics.values():
        if not topic.partitions and not topic.forbids("DESCRIBE"):
            problem = f"the topic {topic.name} does not exist"
            yield Finding("error", "topic-missing", problem, "Run `assort-stream topics create`.")
    if (count := len(topics[settings.updates].partitions)) > 1:
        yield Finding(
            "warning",
            "updates-partitioned",
            f"{settings.updates} has {count} partitions, so one entity's updates have no order "
            "if two writers hash its key differently",
            "Have every writer use murmur2, or make the topic anew with one partition.",
        )
    if 0 < (count := len(topics[settings.sessions].partitions)) < deployment.group.members:
        yield Finding(
            "warning",
            "idle-workers",
            f"{deployment.group.members} workers share {count} partition(s) of {settings.sessions}",
            "Add partitions, or run fewer workers.",
        )


def compaction(deployment: Deployment) -> Iterator[Finding]:
    for topic in deployment.topics.values():
        if topic.name == deployment.settings.updates:
            yield from _catalog_is_kept(deployment, topic)
        elif "compact" in topic.configs.get("cleanup.policy", ""):
            yield Finding(
                "warning",
                "topic-compacted",
                f"{topic.name} is compacted, so a record can be dropped unread for a later one "
                "with its key, and one with no key is refused",
                f"Set cleanup.policy=delete on {topic.name}.",
            )


def permissions(deployment: Deployment) -> Iterator[Finding]:
    """Those of a worker. Ops and storefronts need others, and usually have users of their own."""
    settings = deployment.settings
    needed = {
        settings.sessions: "Read",
        settings.updates: "Read",
        settings.assortments: "Write",
        settings.dead_letters: "Write",
    }
    for name, topic in deployment.topics.items():
        if topic.forbids((operation := needed.get(name, "Describe")).upper()):
            yield _denied(operation, "topic", name)
        if topic.partitions and not topic.configs:
            yield Finding(
                "warning",
                "configs-unreadable",
                f"the settings of {name} cannot be read, so they were not checked",
                f"Allow this user DescribeConfigs on the topic {name}.",
            )
    if deployment.group.forbidden:
        yield _denied("Read", "group", settings.group)
    if isinstance(settings, Settings):
        yield from _worker_permissions(deployment, settings)


def _worker_permissions(deployment: Deployment, settings: Settings) -> Iterator[Finding]:
    """Those that only some workers need."""
    if settings.delivery == "exactly-once":
        name = transactional_id(settings)
        ids = (
            [f"{name}-{n}" for n in range(settings.processes)] if settings.processes > 1 else [name]
        )
        if any(map(deployment.kafka.forbids_transactions, ids)):
            prefix = f"{settings.group}."
            yield Finding(
                "error",
                "permission-denied",
                f"this user has no Write permission on the transactional ids that start {prefix}",
                "Exactly-once needs it. Allow it, as with kafka-acls.sh --add --operation Write "
                f"--transactional-id {prefix} --resource-pattern-type prefixed.",
            )
    if settings.api_port is not None:
        feedback = deployment.kafka.topic(settings.feedback)
        if feedback.forbids("WRITE"):
            denied = _denied("Write", "topic", feedback.name)
            problem = f"the API cannot take orders or erase customers: {denied.problem}"
            yield replace(denied, severity="warning", problem=problem)


def _denied(operation: str, kind: str, name: str) -> Finding:
    return Finding(
        "error",
        "permission-denied",
        f"this user has no {operation} permission on the {kind} {name}",
        f"Allow it, as with kafka-acls.sh --add --operation {operation} --{kind} {name}.",
    )


def _catalog_is_kept(deployment: Deployment, topic: TopicFacts) -> Iterator[Finding]:
    policy = topic.configs.get("cleanup.policy")
    if not topic.partitions:
        return
    if policy and policy != "compact":
        limits = {topic.configs.get(name, "-1") for name in ("retention.ms", "retention.bytes")}
        expires = "delete" in policy and limits != {"-1"}
        if expires or "compact" not in policy:
            outcome = "the catalogue ages out of it" if expires else "it grows without bound"
            yield Finding(
                "error" if expires else "warning",
                "updates-not-compacted",
                f"{topic.name} has cleanup.policy={policy}, so {outcome}",
                f"Set cleanup.policy=compact on {topic.name}.",
            )
    if (start := deployment.kafka.first_offset(topic)) > deployment.settings.updates_complete_from:
        yield Finding(
            "error",
            "updates-lost",
            f"{topic.name} has lost its records before offset {start}, so a new worker's "
            "catalogue may be incomplete, and its answers are degraded",
            "Set cleanup.policy=compact, publish the whole catalogue again with its stock and "
            f"placements, and set ASSORT_UPDATES_COMPLETE_FROM={start}.",
        )
