import socket
from contextlib import closing
from http.client import HTTPConnection
from threading import Event

import pytest

from assort_stream.runtime import health


def test_head_gets_the_status_of_get_and_a_slow_page_holds_up_no_other():
    listener, released = health.listen("127.0.0.1", 0), Event()
    routes = {
        "/readyz": lambda: health.status_page("starting"),
        "/slow": lambda: health.status_page(None if released.wait(60) else "never released"),
    }
    port = listener.getsockname()[1]
    with health.serving(listener, routes), closing(HTTPConnection("127.0.0.1", port)) as slow:
        slow.request("GET", "/slow")
        with closing(HTTPConnection("127.0.0.1", port)) as probe:
            for method, status, body in [("HEAD", 503, b""), ("GET", 503, b"starting\n")]:
                probe.request(method, "/readyz?verbose")
                response = probe.getresponse()
                assert (response.status, response.read()) == (status, body)
            probe.request("POST", "/readyz")
            assert probe.getresponse().status == 405
        assert health.get(port, "/other")[0] == 404
        released.set()
        assert slow.getresponse().status == 200
    assert health.get(port, "/readyz")[0] == 0


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="this machine has no IPv6")
def test_the_host_that_means_every_address_takes_ipv4_too():
    listener = health.listen("::", 0)
    with health.serving(listener, {"/healthz": lambda: health.status_page(None)}):
        assert health.get(listener.getsockname()[1], "/healthz") == (200, "ok\n")
