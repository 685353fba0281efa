"""The API's yardsticks: servers that read a request and send a fixed answer.

`python -m benchmarks.constant_server bare` is aiohttp with nothing added. `api` is the worker's own
server, with its routes, token and limits. Both take the API's settings from the environment.
"""

import asyncio
import sys
from threading import Event

from aiohttp import web

from assort_stream.messages import wire
from assort_stream.settings import Settings
from assort_stream.settings.api import ApiSettings
from assort_stream.worker.api.batcher import Caller
from assort_stream.worker.api.replies import HttpReply
from assort_stream.worker.api.routes import Routes
from assort_stream.worker.api.server import HttpServer
from assort_stream.worker.api_port import listen_for_api
from schemas.samples import samples

_ANSWER = wire.encode(samples()["answer"], "json")


async def serve_bare(settings: ApiSettings) -> None:
    async def handle(request: web.BaseRequest) -> web.Response:
        await request.read()
        return web.Response(body=_ANSWER, content_type="application/json")

    loop, protocol = asyncio.get_running_loop(), web.Server(handle, access_log=None)
    assert settings.api_port
    server = await loop.create_server(protocol, settings.api_host, settings.api_port)
    await server.serve_forever()


class _Constant:
    def submit(self, caller: Caller, body: bytes, headers: object) -> None:
        caller.respond(HttpReply(200, _ANSWER))

    def withdraw(self, caller: Caller) -> None:
        """Nothing ever waits."""


async def serve_api(settings: ApiSettings) -> None:
    listener, queue = listen_for_api(settings), _Constant()
    assert listener
    routes = Routes(settings, queue, queue, queue, lambda: None)
    await HttpServer(settings, listener, routes).run(Event())


if __name__ == "__main__":
    asyncio.run({"bare": serve_bare, "api": serve_api}[sys.argv[1]](Settings.load()))
