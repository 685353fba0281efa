"""A load generator on bare sockets, which costs far less than the server that it measures."""

import re
import selectors
import socket
from collections.abc import Iterator
from contextlib import ExitStack
from time import perf_counter

from assort_stream.local.servers import HOST

_HEAD = re.compile(rb"HTTP/1.1 (\d+) .*?\r\nContent-Length: (\d+).*?\r\n\r\n", re.DOTALL)
_PATIENCE_SECONDS = 60


def request_for(session: bytes, token: str) -> bytes:
    head = (
        f"POST /v1/assortments HTTP/1.1\r\nHost: {HOST}\r\nAuthorization: Bearer {token}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(session)}\r\n\r\n"
    )
    return head.encode() + session


def closed_loop(port: int, requests: Iterator[bytes], connections: int, seconds: float) -> float:
    """Responses a second, where each connection sends its next request as soon as it has one."""
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        clients = [socket.create_connection((HOST, port)) for _ in range(connections)]
        started, responses = perf_counter(), 0
        for client in map(stack.enter_context, clients):
            selector.register(client, selectors.EVENT_READ, (client, bytearray()))
            client.sendall(next(requests))
        while selector.get_map():
            if not (ready := selector.select(_PATIENCE_SECONDS)):
                raise AssertionError("the server has stopped answering")
            is_over = perf_counter() - started > seconds
            for key, _ in ready:
                client, received = key.data
                if _read_response(client, received):
                    responses += 1
                    if is_over:
                        selector.unregister(client)
                    else:
                        client.sendall(next(requests))
        return responses / (perf_counter() - started)


def _read_response(client: socket.socket, received: bytearray) -> bool:
    """Whether it is whole. Anything but a 200 ends the run."""
    received += (chunk := client.recv(1 << 16))
    head = _HEAD.match(received)
    if not chunk or (head and head[1] != b"200"):
        raise AssertionError(f"the server refused a request: {bytes(received)!r}")
    if head is None or len(received) < head.end() + int(head[2]):
        return False
    received.clear()
    return True
