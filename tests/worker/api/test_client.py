"""`Client(url=...)` against servers that misbehave."""

import os
import socket
import ssl
import time
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import msgpack
import pytest

from assort_stream import BadInput, Client, Unavailable
from assort_stream.client import http_pool
from assort_stream.local.servers import HOST, free_port
from schemas.samples import samples
from tests.adoption.programs import run, tool

ANSWER = msgpack.packb(samples()["answer"])


def response(status, body, length=None):
    return b"HTTP/1.1 %d X\r\nContent-Length: %d\r\n\r\n%b" % (status, length or len(body), body)


def answer(handler):
    handler.wfile.write(response(200, ANSWER))


def answer_and_hang_up(handler):
    answer(handler)
    handler.close_connection = True


def trickle(handler):
    with suppress(OSError):
        handler.wfile.write(response(200, b"", length=10**6))
        while True:
            handler.wfile.write(b" ")
            time.sleep(0.02)


@pytest.fixture
def serve():
    """Starts a server that does `act` for each request. Gives its URL, and the requests it had."""
    with ExitStack() as stack:

        def start(act, tls=None):
            requests = []

            class Handler(BaseHTTPRequestHandler):
                protocol_version = "HTTP/1.1"

                def do_POST(self):
                    self.rfile.read(int(self.headers["Content-Length"]))
                    requests.append((self.client_address, self.path, self.headers["Authorization"]))
                    act(self)

            server = stack.enter_context(ThreadingHTTPServer((HOST, 0), Handler))
            if tls:
                server.socket = tls.wrap_socket(server.socket, server_side=True)
            Thread(target=server.serve_forever, args=[0.01]).start()
            stack.callback(server.shutdown)
            return f"{'https' if tls else 'http'}://{HOST}:{server.server_port}", requests

        yield start


def test_it_keeps_its_connection_and_a_forked_child_opens_its_own(serve):
    url, requests = serve(answer)
    with Client(url=f"{url}/shop/", token="k3y") as client:
        client.ask("s", timeout=60)
        if (child := os.fork()) == 0:
            try:
                client.ask("s", timeout=60)
                client.close()
            finally:
                os._exit(0)
        os.waitpid(child, 0)
        client.ask("s", timeout=60)
    first, childs, last = requests
    assert first == last != childs
    assert first[1:] == ("/shop/v1/assortments", "Bearer k3y")


def test_a_kept_connection_that_was_closed_is_replaced(serve):
    with Client(url=serve(answer_and_hang_up)[0]) as client:
        assert [client.ask("s", timeout=60).items for _ in range(3)] == [["wine", "cheese"]] * 3


def test_the_timeout_covers_a_response_that_never_ends_and_a_name_that_never_resolves(
    serve, monkeypatch
):
    with Client(url=serve(trickle)[0]) as client:
        with pytest.raises(Unavailable, match="no answer in time"):
            client.ask("s", timeout=0.3)
        monkeypatch.setattr(socket, "getaddrinfo", lambda *_: time.sleep(10**4))
        with pytest.raises(Unavailable, match="no answer in time"):
            client.report_seen("s", event_id="e", timeout=0.1)


@pytest.mark.parametrize(
    ("sent", "error", "cause"),
    [
        (response(503, b'{"error": "overloaded"}'), Unavailable, "overloaded"),
        (response(408, b'{"error": "too slow"}'), Unavailable, "too slow"),
        (response(502, b"<html>"), Unavailable, "status 502"),
        (response(404, b"<html>"), BadInput, "status 404"),
        (response(200, b"<html>"), Unavailable, "sent no answer"),
        (response(200, ANSWER[:9], len(ANSWER)), Unavailable, "cut short"),
        (b"SSH-2.0\r\n", Unavailable, "cannot reach"),
    ],
    ids=range(7),
)
def test_any_other_response_is_one_of_the_clients_two_errors(serve, sent, error, cause):
    def send(handler):
        handler.wfile.write(sent)
        handler.close_connection = True

    with Client(url=serve(send)[0]) as client, pytest.raises(error, match=cause):
        client.ask("s", timeout=60)


def test_https_needs_a_certificate_that_is_trusted(serve, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    names = ["-subj", "/CN=shop", "-addext", f"subjectAltName=IP:{HOST}"]
    files = ["-keyout", key, "-out", certificate]
    run(tool("openssl"), "req", "-x509", "-newkey", "ed25519", "-nodes", *names, *files)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    monkeypatch.setattr(http_pool, "_tls_context", ssl.create_default_context)  # not cached
    with Client(url=serve(answer_and_hang_up, tls)[0]) as client:
        with pytest.raises(Unavailable, match="certificate verify failed"):
            client.ask("s", timeout=60)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert [client.ask("s", timeout=60).status for _ in range(2)] == ["ok", "ok"]


@pytest.mark.parametrize(
    "given",
    [
        *(
            {"url": url}
            for url in ("", "shop:8000", "ftp://shop", "http://a..b", "http://a:s3cret")
        ),
        {"url": "http://user:s3cret@shop"},
        {"url": "http://shop", "token": "s3cret\r\nHost: other"},
        {"token": "s3cret"},
    ],
)
def test_a_wrong_url_or_token_is_refused_and_not_repeated(given):
    with pytest.raises(BadInput, match=r"url|token") as refusal:
        Client(**given)
    assert "s3cret" not in str(refusal.value)


def test_with_no_server_it_is_unavailable_and_it_never_publishes_updates():
    with Client(url=f"http://{HOST}:{free_port()}") as client:
        with pytest.raises(Unavailable, match="cannot reach"):
            client.ask("s", timeout=60)
        with pytest.raises(BadInput, match="through Kafka"):
            client.publish([{"type": "stock", "id": "wine", "in_stock": False}])
