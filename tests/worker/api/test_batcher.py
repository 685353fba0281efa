import asyncio
from contextlib import closing
from math import inf

import pytest

from assort_stream.worker.api import batcher
from assort_stream.worker.api.replies import HttpReply


@pytest.mark.parametrize(("seconds", "is_one_batch"), [(inf, True), (0, False)])
def test_calls_from_successive_rounds_share_a_batch_for_a_while(seconds, is_one_batch, monkeypatch):
    monkeypatch.setattr(batcher, "_GATHER_SECONDS", seconds)
    bodies, sizes = [b"%d" % number for number in range(10)], []

    def echo(calls):
        sizes.append(len(calls))
        return [HttpReply(200, call.body) for call in calls]

    async def ask():
        with closing(batcher.Batcher("calls", echo, inf, 100, takes_turns=True)) as waiting:
            tasks = []
            for body in bodies:
                tasks.append(asyncio.create_task(waiting.submit(body, [])))
                await asyncio.sleep(0)
            return await asyncio.gather(*tasks)

    assert [reply.body for reply in asyncio.run(ask())] == bodies
    assert (sizes == [10]) == is_one_batch
