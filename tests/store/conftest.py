from contextlib import ExitStack

import pytest

from tests.store.redis_servers import RedisServers


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:
        yield RedisServers(stack, tmp_path)
