"""The API's server in this process, with stand-in work."""

import asyncio
import socket
from contextlib import closing
from threading import Event, Thread

from assort_stream.local.servers import HOST
from assort_stream.settings.api import ApiSettings
from assort_stream.worker.api.batcher import Batcher
from assort_stream.worker.api.replies import HttpReply
from assort_stream.worker.api.routes import Routes
from assort_stream.worker.api.server import HttpServer
from tests.support.shop import eventually
from tests.worker.api.calls import TOKEN, begin, head

REQUEST = head("Content-Length: 2") + b"{}"


class Echo:
    """Replies with each body's length, unless `flowing` is cleared, as if Redis hung."""

    def __init__(self, stack, patience=60, most_waiting=100, **settings):
        self.flowing, self.stop, self.batches = Event(), Event(), []
        self.flowing.set()
        listener = socket.create_server((HOST, 0))
        self.port, self._stack = listener.getsockname()[1], stack
        settings = ApiSettings(**{"api_token": TOKEN, "api_read_timeout": 60} | settings)

        async def serve():
            self.batcher = Batcher("sessions", self.work, patience, most_waiting, takes_turns=True)
            with closing(self.batcher):
                routes = Routes(settings, *[self.batcher] * 3, lambda: None)
                self.server = HttpServer(settings, listener, routes)
                await self.server.run(self.stop)

        self.thread = Thread(target=asyncio.run, args=[serve()])
        self.thread.start()
        for step in (self.thread.join, self.stop.set, self.flowing.set):
            stack.callback(step)

    def work(self, calls):
        self.batches.append(len(calls))
        self.flowing.wait()
        return [HttpReply(200, b"%d" % len(each.body)) for each in calls]

    def begin(self, data=b""):
        return self._stack.enter_context(begin(self.port, data))

    def jam(self, waiting):
        """One request in the stuck batch, and so many behind it."""
        self.flowing.clear()
        clients = [self.begin(REQUEST)]
        eventually(lambda: self.batches)
        clients += [self.begin(REQUEST) for _ in range(waiting)]
        eventually(lambda: len(self.batcher._waiting) == waiting)
        return clients
