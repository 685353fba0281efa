"""HTTP/1.1 as real clients and proxies speak it, against the server in this process."""

import random
import re
import socket

import pytest

from tests.support.shop import eventually
from tests.worker.api.calls import call, head, response_on
from tests.worker.api.echo import REQUEST

PROBE = b"GET /readyz HTTP/1.1\r\nHost: shop\r\n\r\n"


def posting(size, *headers):
    return head(f"Content-Length: {size}", *headers) + b"x" * size


def chunked(size):
    return head("Transfer-Encoding: chunked") + b"1\r\nx\r\n" * size + b"0\r\n\r\n"


def bodies_until_closed(client):
    received = b"".join(iter(lambda: client.recv(1 << 16), b""))
    responses = re.split(b"HTTP/1.1 [0-9]{3} ", received)[1:]
    return [response.partition(b"\r\n\r\n")[2] for response in responses]


def test_an_empty_line_between_requests_begins_none(echo):
    server = echo(api_read_timeout=0.3)
    client = server.begin(REQUEST + b"\r\n")
    assert response_on(client).status == 200
    client.sendall(b"\r\n")
    assert server.begin().recv(1) == b""  # so the timeout has passed
    client.sendall(b"\r\n" + REQUEST)
    assert response_on(client).status == 200


def test_a_client_that_closes_its_side_gets_every_reply(echo):
    server = echo()
    (waiting,) = server.jam(0)
    pipelined, probing, cut = map(server.begin, [posting(1) + posting(3), PROBE, REQUEST[:-1]])
    for client in (waiting, pipelined, probing, cut):
        client.shutdown(socket.SHUT_WR)
    assert bodies_until_closed(probing) == [b"ok\n"]
    assert response_on(cut).refusal == (400, "the connection ended before the request was whole")
    server.flowing.set()
    assert bodies_until_closed(waiting) == [b"2"]
    assert bodies_until_closed(pipelined) == [b"1", b"3"]


@pytest.mark.parametrize("seed", range(8))
def test_requests_are_answered_in_order_however_their_bytes_are_cut(echo, seed):
    chance, stream, expected = random.Random(seed), b"", []
    for size in chance.choices([0, 1, 7, 300, 70_000], [3, 3, 3, 3, 1], k=40):
        kinds = [posting(size), posting(size) + b"\r\n", chunked(size)]
        request, body = chance.choice([*((k, b"%d" % size) for k in kinds), (PROBE, b"ok\n")])
        stream += request
        expected.append(body)
    client = echo().begin()
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    cuts = sorted(chance.sample(range(len(stream)), 20 * seed))
    for start, end in zip([0, *cuts], [*cuts, None], strict=True):
        client.sendall(stream[start:end])
    client.shutdown(socket.SHUT_WR)
    assert bodies_until_closed(client) == expected


def test_javas_offer_of_http_2_is_passed_over_and_its_connection_kept(echo):
    offer = "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAEAAEAA"
    client = echo().begin()
    for size in (3, 0, 70_000, 5):
        client.sendall(posting(size, *offer))
        assert response_on(client).json == size


def test_a_client_that_reads_late_gets_every_reply(echo):
    server = echo()
    document = call(server.port, "/openapi.json").body
    client = server.begin(b"GET /openapi.json HTTP/1.1\r\nHost: shop\r\n\r\n" * 500)
    client.shutdown(socket.SHUT_WR)
    eventually(lambda: any(each._is_backed_up for each in list(server.server._connections)))
    assert bodies_until_closed(client) == [document] * 500


@pytest.mark.parametrize(
    ("probe", "body"),
    [
        (b"GET /readyz HTTP/1.0\r\n\r\n", b"ok\n"),
        (b"HEAD /readyz?from=balancer HTTP/1.0\r\n\r\n", b""),
        (b"GET http://shop/readyz HTTP/1.1\r\nHost: shop\r\nConnection: close\r\n\r\n", b"ok\n"),
        (PROBE[:-2] + b"Connection: Upgrade\r\nUpgrade: websocket\r\n\r\n", b"ok\n"),
    ],
)
def test_a_probe_gets_200_and_the_connection_ends(echo, probe, body):
    client = echo().begin(probe)
    assert client.recv(13, socket.MSG_PEEK) == b"HTTP/1.1 200 "
    assert bodies_until_closed(client) == [body]


def test_an_old_client_that_asks_to_keep_its_connection_is_told_that_it_may(echo):
    client = echo().begin()
    for _ in range(2):
        client.sendall(b"GET /readyz HTTP/1.0\r\nConnection: keep-alive\r\n\r\n")
        assert response_on(client).headers["Connection"] == "keep-alive"


def test_a_connection_retires_after_a_response_so_that_new_workers_get_clients(echo):
    for seconds, expected in [(None, None), (1e-9, "close")]:
        client = echo(api_connection_seconds=seconds).begin(REQUEST)
        assert response_on(client).headers.get("Connection") == expected
