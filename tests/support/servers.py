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
class SharedKafka:
    bootstrap: str
    is_apache: bool = True


@dataclass(frozen=True)
class SharedServers:
    bootstrap: str
    redis_url: str
    is_apache: bool


def missing(what):
    """Skip with a notice; in CI, where nothing may be left out, fail."""
    if os.environ.get("CI"):
        pytest.fail(f"CI needs this: {what}")
    pytest.skip(what)


def start_redis(stack: ExitStack, folder: Path) -> str:
    if _docker_answers():
        from testcontainers.community.redis import RedisContainer

        redis = stack.enter_context(RedisContainer("redis:8.2"))
        return f"redis://{redis.get_container_host_ip()}:{redis.get_exposed_port(6379)}"
    port = free_port()
    stack.enter_context(start_valkey(folder, port)).wait_until(lambda: is_listening(port))
    return f"redis://{HOST}:{port}"


def start_kafka(stack: ExitStack, folder: Path) -> SharedKafka:
    """A container if Docker answers; else Apache Kafka on the local Java; else the embedded one."""
    if _docker_answers():
        return SharedKafka(_kafka_container(stack))
    try:
        return SharedKafka(stack.enter_context(ApacheKafka(folder)).bootstrap)
    except Unavailable as error:
        if os.environ.get("CI"):
            pytest.exit(f"CI must run on Apache Kafka: {error}", 1)
        warnings.warn(f"TESTING ON THE EMBEDDED BROKER, NOT APACHE KAFKA: {error}", stacklevel=1)
    port = free_port()
    stack.enter_context(start_noida(folder, port)).wait_until(lambda: is_listening(port))
    return SharedKafka(f"{HOST}:{port}", is_apache=False)


def _docker_answers():
    sockets = (Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock")
    if not (os.environ.get("DOCKER_HOST") or any(path.exists() for path in sockets)):
        return False
    import docker

    try:
        return docker.from_env(timeout=3).ping()
    except (docker.errors.DockerException, OSError):
        return False


def _kafka_container(stack):
    from testcontainers.community.kafka import KafkaContainer

    kafka = KafkaContainer("confluentinc/cp-kafka:7.9.0").with_kraft()
    for name, value in {
        "TRANSACTION_STATE_LOG_REPLICATION_FACTOR": 1,
        "TRANSACTION_STATE_LOG_MIN_ISR": 1,
        "GROUP_INITIAL_REBALANCE_DELAY_MS": 0,
        "GROUP_MIN_SESSION_TIMEOUT_MS": 1000,
        "LOG_CLEANER_BACKOFF_MS": 200,
    }.items():
        kafka.with_env(f"KAFKA_{name}", str(value))
    return stack.enter_context(kafka).get_bootstrap_server()
