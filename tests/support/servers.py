"""Chooses the servers that integration tests run on."""

import os
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pytest

from assort_stream.errors import Unavailable
from assort_stream.local.servers import HOST, free_port, is_listening, start_noida, start_valkey
from tests.support.apache_kafka import ApacheKafka


@dataclass(frozen=True)
class SharedServers:
    bootstrap: str
    redis_url: str
    is_apache: bool = True


def missing(what):
    """Skip with a notice; in CI, where nothing may be left out, fail."""
    if os.environ.get("CI"):
        pytest.fail(f"CI needs this: {what}")
    pytest.skip(what)


def start_servers(stack: ExitStack, folder: Path) -> SharedServers:
    if _docker_answers():
        return _containers(stack)
    port = free_port()
    stack.enter_context(start_valkey(folder, port)).wait_until(lambda: is_listening(port))
    redis_url = f"redis://{HOST}:{port}"
    try:
        return SharedServers(stack.enter_context(ApacheKafka(folder)).bootstrap, redis_url)
    except Unavailable as error:
        if os.environ.get("CI"):
            pytest.fail(f"CI must run on Apache Kafka: {error}")
        warnings.warn(f"TESTING ON THE EMBEDDED BROKER, NOT APACHE KAFKA: {error}", stacklevel=1)
    port = free_port()
    stack.enter_context(start_noida(folder, port)).wait_until(lambda: is_listening(port))
    return SharedServers(f"{HOST}:{port}", redis_url, is_apache=False)


def _docker_answers():
    sockets = (Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock")
    if not (os.environ.get("DOCKER_HOST") or any(path.exists() for path in sockets)):
        return False
    import docker

    try:
        return docker.from_env(timeout=3).ping()
    except (docker.errors.DockerException, OSError):
        return False


def _containers(stack):
    from testcontainers.community.kafka import KafkaContainer
    from testcontainers.community.redis import RedisContainer

    kafka = KafkaContainer("confluentinc/cp-kafka:7.9.0").with_kraft()
    for name, value in {
        "TRANSACTION_STATE_LOG_REPLICATION_FACTOR": 1,
        "TRANSACTION_STATE_LOG_MIN_ISR": 1,
        "GROUP_INITIAL_REBALANCE_DELAY_MS": 0,
        "GROUP_MIN_SESSION_TIMEOUT_MS": 1000,
        "LOG_CLEANER_BACKOFF_MS": 200,
    }.items():
        kafka.with_env(f"KAFKA_{name}", str(value))
    stack.enter_context(kafka)
    redis = stack.enter_context(RedisContainer("redis:8.2"))
    address = f"{redis.get_container_host_ip()}:{redis.get_exposed_port(6379)}"
    return SharedServers(kafka.get_bootstrap_server(), f"redis://{address}")
