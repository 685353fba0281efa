import os
from contextlib import ExitStack

import pytest

from assort_stream.errors import Unavailable
from tests.support.apache_kafka import ApacheKafka
from tests.support.servers import missing, start_servers
from tests.support.shop import Shop

# Tests must never reach the servers that a developer's shell points at.
for name in [name for name in os.environ if name.startswith("ASSORT_")]:
    del os.environ[name]


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    """Containers if Docker answers; else Apache Kafka on the local Java; else the embedded one."""
    with ExitStack() as stack:
        yield start_servers(stack, tmp_path_factory.mktemp("servers"))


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
