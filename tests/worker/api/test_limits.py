"""Careless clients and overload, against the server in this process, with stand-in work."""

import select
import socket
import struct

import pytest

from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.local.servers import is_listening
from tests.support.shop import eventually
from tests.worker.api.calls import BEARER, TOKEN, ask, call, head, response_on
from tests.worker.api.echo import REQUEST


def test_only_the_whole_token_opens_the_routes_that_do_something(echo):
    port = echo().port
    for given in (None, "Bearer", f"Bearer {TOKEN[:-1]}", f"Basic {TOKEN}", "Bearer \xff"):
        for path in ("/v1/assortments", "/v1/feedback"):
            status, headers, _ = call(port, path, {}, {"Authorization": given} if given else {})
            assert (status, headers["WWW-Authenticate"]) == (401, "Bearer")
    assert call(port, "/v1/customers/c1", None, {}, "DELETE").status == 401
    assert ask(port, {"Authorization": f"bearer {TOKEN}", "Origin": "https://a.test"})[0] == 200
    assert call(port, "/readyz", headers={}).status == 200


def test_without_a_token_programs_are_served_and_web_pages_are_not(echo):
    port = echo(api_token=None).port
    assert [ask(port, headers).status for headers in ({}, {"Origin": "null"})] == [200, 403]


def test_a_body_may_reach_the_limit_and_not_pass_it(echo):
    server, whole = echo(), b" " * MAX_MESSAGE_BYTES
    for body in (whole, iter([whole[:9], whole[9:]])):  # declared, then chunked
        assert call(server.port, "/v1/assortments", body).json == MAX_MESSAGE_BYTES
    declared = server.begin(head(f"Content-Length: {10**12}", "Expect: 100-continue"))
    unfinished = server.begin(head("Transfer-Encoding: chunked") + b"ffffff\r\n" + whole + b" ")
    too_large = 413, "the body is above the limit of 1,048,576 bytes"
    assert response_on(declared).refusal == response_on(unfinished).refusal == too_large
    assert call(server.port, "/v1/assortments", 4 * whole).refusal == too_large
    assert ask(server.port, BEARER | {"Content-Encoding": "gzip"}).status == 415


def test_a_client_that_asks_before_sending_is_told_to_go_on(echo):
    client = echo().begin(head("Content-Length: 2", "Expect: 100-continue"))
    assert client.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
    client.sendall(b"{}")
    assert response_on(client).json == 2


@pytest.mark.parametrize(
    "data",
    [
        b"\x16\x03\x01 hello\r\n\r\n",
        head("Cookie: " + "x" * 9_000),
        head(*(f"X-{n}: 1" for n in range(200))),
        head("Transfer-Encoding: chunked") + b"zz\r\n",
    ],
    ids=["tls", "long header", "many headers", "bad chunk"],
)
def test_what_is_not_http_is_refused(echo, data):
    status, error = response_on(echo().begin(data)).refusal
    assert (status, "not valid HTTP" in error) == (400, True)


@pytest.mark.parametrize("start", [head()[:-2] + b"X-Slow: ", head("Content-Length: 99999")])
def test_a_client_that_trickles_its_request_is_cut_off(echo, start):
    server = echo(api_read_timeout=0.3)
    silent, client = server.begin(), server.begin(start)
    while not select.select([client], [], [], 0.05)[0]:
        client.sendall(b"x")
    assert response_on(client).refusal == (408, "the request did not arrive whole within 0.3 s")
    assert silent.recv(1) == b""


def test_neither_slow_work_nor_a_pause_between_requests_counts_against_a_client(echo):
    server = echo(api_read_timeout=1)
    (client,) = server.jam(0)
    assert server.begin().recv(1) == b""  # so the timeout has passed
    server.flowing.set()
    assert response_on(client).status == 200
    assert server.begin().recv(1) == b""
    client.sendall(REQUEST)
    assert response_on(client).status == 200


def test_a_client_that_never_reads_loses_its_connection(echo):
    server = echo(api_read_timeout=0.3, api_max_connections=1)
    server.begin(b"GET /openapi.json HTTP/1.1\r\nHost: shop\r\n\r\n" * 1_500)
    eventually(lambda: response_on(server.begin(REQUEST)).status == 200)


def test_connections_past_the_limit_are_refused_until_one_closes(echo):
    server = echo(api_max_connections=3)
    clients = [server.begin() for _ in range(4)]
    assert response_on(clients[3]).refusal == (503, "overloaded: 3 connections are open already")
    clients[0].close()
    eventually(lambda: response_on(server.begin(REQUEST)).status == 200)


def test_large_requests_share_a_bounded_memory_and_leave_room_for_small_ones(echo):
    server, unfinished = echo(), head(f"Content-Length: {10**6 + 1}") + b" " * 10**6
    clients = [server.begin(unfinished) for _ in range(40)]
    eventually(lambda: len(select.select(clients, [], [], 0)[0]) >= 40 - 33)
    refused = response_on(select.select(clients, [], [], 0)[0][0])
    assert refused.refusal == (503, "overloaded: too many large requests at once")
    assert ask(server.port).status == 200
    for client in clients:
        client.close()
    eventually(lambda: response_on(server.begin(unfinished + b" ")).status == 200)


@pytest.mark.parametrize(("limit", "waiting"), [({"most_waiting": 5}, 5), ({"patience": 0}, 1)])
def test_stuck_work_blocks_no_refusal_and_those_waiting_share_a_batch(echo, limit, waiting):
    server = echo(**limit)
    clients = server.jam(waiting)
    refused = ask(server.port)
    assert refused.refusal == (503, "overloaded: too many sessions are waiting")
    assert (refused.headers["Retry-After"], ask(server.port, {}).status) == ("1", 401)
    server.flowing.set()
    assert {response_on(client).status for client in clients} == {200}
    assert server.batches == [1, waiting]


def test_no_work_is_done_for_a_client_that_has_left(echo):
    server = echo()
    first, gone, last = server.jam(2)
    gone.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # a reset
    gone.close()
    eventually(lambda: len(server.batcher._waiting) == 1)
    server.flowing.set()
    assert (response_on(first).status, response_on(last).status) == (200, 200)
    assert server.batches == [1, 1]


def test_a_stop_finishes_what_has_begun_and_takes_nothing_new(echo):
    server = echo()
    idle, half = server.begin(), server.begin(REQUEST[:-1])
    clients = server.jam(2)
    server.stop.set()
    eventually(lambda: not is_listening(server.port))
    assert idle.recv(1) == b""
    half.sendall(REQUEST[-1:])
    server.flowing.set()
    for status, headers, _ in map(response_on, [half, *clients]):
        assert (status, headers["Connection"]) == (200, "close")
    server.thread.join()
