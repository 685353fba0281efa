import socket
from threading import Event

from assort_stream.local.servers import HOST
from assort_stream.transport import topics


def test_a_name_that_never_resolves_holds_up_no_other_connection(shop, monkeypatch):
    asked, released = Event(), Event()

    def look_up(host, *others, real=socket.getaddrinfo, **options):
        if host == "stuck.test":
            asked.set()
            released.wait()
        return real(HOST, *others, **options)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    port = shop.bootstrap.rpartition(":")[2]
    named = shop.settings.model_copy(update={"kafka_bootstrap": f"stuck.test:1,kafka.test:{port}"})
    try:
        for _ in range(30):  # the addresses are tried in a random order
            assert topics.require(named, named.sessions)
            if asked.is_set():
                break
        assert asked.is_set()
    finally:
        released.set()
