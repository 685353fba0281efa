"""Creating one topic with as much of what we would like as the cluster allows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from time import monotonic, sleep

from kafka import KafkaAdminClient, errors

BROKERS_DEFAULT = -1
# Asking finds the most that will do. Counting the brokers would miss one that is down just now.
_REPLICAS = (3, 2, 1, BROKERS_DEFAULT)
_REFUSALS = (
    errors.InvalidConfigurationError,
    errors.InvalidReplicationFactorError,
    errors.InvalidRequestError,
    errors.PolicyViolationError,
)


@dataclass(frozen=True, slots=True)
class Blueprint:
    name: str
    partitions: int
    replicas: int | None  # None for up to three
    required: Mapping[str, str]
    optional: Mapping[str, str]


def create_topic(admin: KafkaAdminClient, topic: Blueprint, timeout: float) -> list[str]:
    """Returns the optional settings that the cluster refused. Raises KafkaError."""
    refusals = []
    for replicas in [topic.replicas] if topic.replicas else _REPLICAS:
        optional = dict(topic.optional)
        if replicas != BROKERS_DEFAULT:
            # Two copies before a write counts, unless that would stop writes with a broker down.
            optional["min.insync.replicas"] = "2" if replicas >= 3 else "1"
        for configs in _subsets(optional):
            try:
                _request(admin, topic, replicas, {**topic.required, **configs}, timeout)
                return sorted(optional.keys() - configs.keys())
            except _REFUSALS as error:
                if isinstance(error, errors.InvalidReplicationFactorError):
                    refusals.append(error)
                    break
                refusals.insert(0, error)
    raise refusals[0]


def _subsets(configs: Mapping[str, str]) -> Iterator[dict[str, str]]:
    """The largest first. A refusal does not always name the setting."""
    for size in range(len(configs), -1, -1):
        yield from map(dict, combinations(configs.items(), size))


def _request(
    admin: KafkaAdminClient,
    topic: Blueprint,
    replicas: int,
    configs: dict[str, str],
    timeout: float,
) -> None:
    wanted = {
        "num_partitions": topic.partitions,
        "replication_factor": replicas,
        "configs": configs,
    }
    deadline = monotonic() + timeout + admin.config["request_timeout_ms"] / 1000
    while True:
        try:
            (result,) = admin.create_topics({topic.name: wanted}, raise_errors=False)["topics"]
            error = errors.for_code(result["error_code"])
            if error in (errors.NoError, errors.TopicAlreadyExistsError):
                return
            raise error(f"{topic.name}: {result.get('error_message') or 'refused'}")
        except (errors.RetriableError, errors.UnknownBrokerIdError):
            if monotonic() > deadline:
                raise
            admin._controller_id = None  # kafka-python would go on asking a broker that has died
            sleep(0.25)
