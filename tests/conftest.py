import os
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from assort_stream.errors import Unavailable
from tests.support.apache_kafka import ApacheKafka
from tests.support.servers import SharedKafka, SharedServers, missing, start_kafka, start_redis
from tests.support.shop import Shop

# Tests must never reach the servers that a developer's shell points at.
for name in [name for name in os.environ if name.startswith("ASSORT_")]:
    del os.environ[name]

_KAFKA = pytest.StashKey[SharedKafka]()


def shared_kafka(config):
    """One broker for the whole run, however many processes it has."""
    if described := getattr(config, "workerinput", {}).get("kafka"):
        return SharedKafka(**described)
    if _KAFKA not in config.stash:
        config.add_cleanup((stack := ExitStack()).close)
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="assort-tests-")))
        config.stash[_KAFKA] = start_kafka(stack, folder)
    return config.stash[_KAFKA]


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node):
    if "not servers" not in node.config.option.markexpr:
        node.workerinput["kafka"] = asdict(shared_kafka(node.config))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"servers", "own_broker"} & set(item.fixturenames):
            item.add_marker("servers")


@pytest.fixture(scope="session")
def servers(pytestconfig, tmp_path_factory):
    """The run's broker, and a Redis for this process alone, since some tests count its commands."""
    kafka = shared_kafka(pytestconfig)
    with ExitStack() as stack:
        redis_url = start_redis(stack, tmp_path_factory.mktemp("redis"))
        yield SharedServers(kafka.bootstrap, redis_url, kafka.is_apache)


@pytest.fixture
def apache(servers):
    """For a test of behaviour that the embedded broker is no evidence of."""
    if not servers.is_apache:
        missing("this test needs Apache Kafka")


@pytest.fixture(scope="session")
def own_broker(tmp_path_factory):
    """Makes a broker that a test may configure, freeze or kill."""

    def make(**options):
        try:
            return ApacheKafka(tmp_path_factory.mktemp("broker"), **options)
        except Unavailable as error:
            return missing(str(error))

    return make


@pytest.fixture
def open_shop(servers, tmp_path):
    """Makes a Shop, by default on the shared servers. A failure shows its workers' logs."""
    with ExitStack() as stack:

        def make(bootstrap=servers.bootstrap, redis_url=servers.redis_url, **options):
            return Shop(stack, tmp_path, bootstrap, redis_url, **options)

        make.stack = stack
        yield make
    for log in sorted(tmp_path.glob("worker-*.log")):
        print(f"--- {log.name}\n{log.read_text()[-6000:]}")


@pytest.fixture
def shop(open_shop):
    return open_shop()
