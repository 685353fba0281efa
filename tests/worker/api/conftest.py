from contextlib import ExitStack

import pytest

from tests.adoption.programs import SHOP
from tests.support.shop import Shop
from tests.worker.api.calls import api_worker, create_feedback_topic
from tests.worker.api.echo import Echo


@pytest.fixture
def echo():
    with ExitStack() as stack:
        yield lambda **options: Echo(stack, **options)


@pytest.fixture(scope="module")
def worker(servers, tmp_path_factory):
    """One worker on the example shop, for a module's tests that leave it as they found it."""
    with ExitStack() as stack:
        shop = Shop(stack, tmp_path_factory.mktemp("api"), servers.bootstrap, servers.redis_url)
        create_feedback_topic(shop)
        shop.run("load", SHOP)
        worker = api_worker(shop, "--delivery=exactly-once", "--api-read-timeout=60")
        worker.shop = shop
        yield worker
