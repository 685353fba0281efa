"""A relay that gives the embedded broker Kafka's long polling.

Kafka holds a fetch until there are records. noida-db answers it at once, so every idle consumer
would ask again without a pause, and take a core. This relay holds a fetch that repeats the one
before it, until something is written or the fetch's own time is up.
"""

import asyncio
import sys
from collections import deque
from contextlib import closing, suppress

_PRODUCE, _FETCH, _METADATA, _FIND_COORDINATOR, _END_TRANSACTION, _DESCRIBE_CLUSTER = (
    0, 1, 3, 10, 26, 60,
)  # fmt: skip
_INIT_PRODUCER = 22  # it aborts the transaction that an earlier producer left open
_WRITES = (_PRODUCE, _END_TRANSACTION, _INIT_PRODUCER)
_NAMING_THE_BROKER = (_METADATA, _FIND_COORDINATOR, _DESCRIBE_CLUSTER)
_BUFFER_BYTES = 4 << 20


class LongPollRelay:
    def __init__(self, host: str, port: int, broker_port: int) -> None:
        self._host, self._port, self._broker_port = host, port, broker_port
        self._written = asyncio.Event()  # set and replaced at each write

    async def run(self) -> None:
        server = await asyncio.start_server(
            self._serve, self._host, self._port, limit=_BUFFER_BYTES
        )
        await server.serve_forever()

    async def _serve(self, requests: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        with closing(client), suppress(OSError):
            responses, broker = await asyncio.open_connection(
                self._host, self._broker_port, limit=_BUFFER_BYTES
            )
            awaited: deque[tuple[bytes, int]] = deque()  # correlation ids, and kinds of request
            with closing(broker):
                await asyncio.gather(
                    self._pass_requests(requests, broker, awaited),
                    self._pass_responses(responses, client, awaited),
                )

    async def _pass_requests(
        self,
        requests: asyncio.StreamReader,
        broker: asyncio.StreamWriter,
        awaited: deque[tuple[bytes, int]],
    ) -> None:
        last_fetch, written_since = b"", self._written
        while True:
            request = await _read_frame(requests)
            kind = int.from_bytes(request[4:6])
            if kind == _FETCH:
                if request[12:] == last_fetch:  # the same offsets, so the last one found nothing
                    with suppress(TimeoutError):
                        await asyncio.wait_for(written_since.wait(), _longest_wait(request))
                last_fetch, written_since = request[12:], self._written
            awaited.append((request[8:12], kind))
            broker.write(request)
            await broker.drain()

    async def _pass_responses(
        self,
        responses: asyncio.StreamReader,
        client: asyncio.StreamWriter,
        awaited: deque[tuple[bytes, int]],
    ) -> None:
        theirs, ours = (
            self._host.encode() + port.to_bytes(4) for port in (self._broker_port, self._port)
        )
        while True:
            response = await _read_frame(responses)
            correlation_id, kind = awaited.popleft()
            while correlation_id != response[4:8]:  # a write with acks=0 gets no response
                correlation_id, kind = awaited.popleft()
            if kind in _WRITES:
                self._written.set()
                self._written = asyncio.Event()
            elif kind in _NAMING_THE_BROKER:
                response = response.replace(theirs, ours)
            client.write(response)
            await client.drain()


async def _read_frame(stream: asyncio.StreamReader) -> bytes:
    """A request or a response, with the four bytes of its length."""
    try:
        length = await stream.readexactly(4)
        return length + await stream.readexactly(int.from_bytes(length))
    except asyncio.IncompleteReadError:
        raise ConnectionResetError from None


def _longest_wait(fetch: bytes) -> float:
    """A fetch's `max_wait_ms`, in seconds."""
    version, client_id_length = (
        int.from_bytes(fetch[6:8]),
        int.from_bytes(fetch[12:14], signed=True),
    )
    at = 14 + max(client_id_length, 0)
    at += 1 if version >= 12 else 0  # the header's empty list of tagged fields
    at += 4 if version < 15 else 0  # the replica's id
    return int.from_bytes(fetch[at : at + 4], signed=True) / 1000


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(LongPollRelay(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])).run())
