import re
import socket
from contextlib import ExitStack, closing
from html import unescape
from http.client import HTTPConnection
from threading import Event, Thread

import pytest

from assort_stream.console.access import Access
from assort_stream.console.server import ConsoleServer
from assort_stream.console.sources import Sources
from assort_stream.local.servers import HOST
from assort_stream.settings import Connection
from tests.support.shop import eventually


class RunningConsole:
    """In this process, which spares each test the start of another."""

    def __init__(self, stack, settings, token=None, names=(), follow=True):
        stop, listener = Event(), stack.enter_context(socket.create_server((HOST, 0)))
        self.sources, self.port = Sources(settings, stop), listener.getsockname()[1]
        self.url = f"http://{HOST}:{self.port}"
        if follow:
            self.sources.start()
        server = ConsoleServer(self.sources, Access(token, names))
        (thread := Thread(target=server.run, args=(listener, stop), daemon=True)).start()
        stack.callback(thread.join, 60)
        stack.callback(stop.set)

    def get(self, path, method="GET", **headers):
        with closing(HTTPConnection(HOST, self.port, timeout=120)) as connection:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            return response.status, response.headers, response.read().decode()

    def text(self, path):
        status, _, html = self.get(path)
        assert status != 500
        return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())

    def shows(self, path, words):
        """Wait until the page has these words, and return its text."""
        seen = [""]

        def look():
            seen[0] = self.text(path)
            return words in seen[0] or Event().wait(0.15)

        try:
            eventually(look)
        except AssertionError:
            pytest.fail(f"{path} never showed {words!r}: {seen[0]}")
        return seen[0]


@pytest.fixture
def open_console(open_shop):
    return lambda settings, **options: RunningConsole(open_shop.stack, settings, **options)


@pytest.fixture
def open_unconnected():
    """For what is decided before any source is read."""
    with ExitStack() as stack:
        yield lambda **options: RunningConsole(stack, Connection.load(), follow=False, **options)
