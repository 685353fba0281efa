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

    class Caller(asyncio.Future):
        respond = asyncio.Future.set_result

    async def ask():
        with closing(batcher.Batcher("calls", echo, inf, 100, takes_turns=True)) as waiting:
            callers = [Caller() for _ in bodies]
            for caller, body in zip(callers, bodies, strict=True):
                waiting.submit(caller, body, [])
                await asyncio.sleep(0)
            return await asyncio.gather(*callers)

    assert [reply.body for reply in asyncio.run(ask())] == bodies
    assert (sizes == [10]) == is_one_batch
