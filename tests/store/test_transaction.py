"""What learners write to Redis, on a cluster, whose rules are the strictest."""

from contextlib import ExitStack

import numpy as np
import pytest

from assort_stream.models.evidence import NOTHING, Observations
from assort_stream.settings import Connection
from assort_stream.store.connection import RedisConnection
from assort_stream.store.evidence import StoredEvidence
from assort_stream.store.keys import LearnedKeys, Run
from assort_stream.store.transaction import Fenced, Transaction, replace_run
from tests.store.redis_servers import RedisServers


@pytest.mark.slow
def test_two_learners_add_to_the_same_evidence_and_a_reset_fences_both(tmp_path):
    keys, run = LearnedKeys("shop"), Run("learn", "a{b}", 0.0)
    items = [NOTHING, *map(str, range(3_000))]
    news = Observations(items, *[np.ones(len(items))] * 3, 1.0)

    def add(copy):
        transaction, change = Transaction(), (items, *copy.evidence.after(news, 100))
        transaction.fence(keys.runs, run.name, run.encode())
        copy.stage(transaction, *change)
        return transaction.commit(client)

    with ExitStack() as stack:
        nodes = RedisServers(stack, tmp_path).cluster()
        settings = Connection.load(redis_url=f"redis://{nodes[0].address}", redis_cluster=True)
        client = stack.enter_context(RedisConnection(settings, 30).client())
        assert [replace_run(client, keys, None, run) for _ in range(2)] == [True, False]
        first, second = StoredEvidence(keys, run), StoredEvidence(keys, run)
        assert add(first) and not add(second)
        assert second.refresh(client) and add(second) and first.refresh(client)
        assert np.array_equal(first.evidence.counts(), np.full((2, len(items)), 2))
        assert replace_run(client, keys, keys.read_run(client, "learn", "a{b}"), run.restarted(1))
        with pytest.raises(Fenced):
            add(first)
        assert not client.exists(*keys.all_of(run))
