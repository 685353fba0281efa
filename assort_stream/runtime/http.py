"""A small HTTP server on a thread of its own, for health checks and for the console."""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from threading import Thread

from aiohttp import web


@contextmanager
def http_server(
    listener: socket.socket, handle: Callable[[web.BaseRequest], Awaitable[web.Response]]
) -> Iterator[None]:
    """Serve for the length of the block, and then close the listener."""

    async def start() -> web.ServerRunner:
        # aiohttp would log a malformed request's headers, and one of them may hold a token.
        silent = logging.Logger("aiohttp", logging.CRITICAL)
        server = web.Server(handle, access_log=None, logger=silent, keepalive_timeout=75)
        runner = web.ServerRunner(server, shutdown_timeout=1)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        return runner

    loop = asyncio.new_event_loop()
    thread = Thread(target=loop.run_forever, name="http", daemon=True)
    thread.start()
    runner = asyncio.run_coroutine_threadsafe(start(), loop).result()
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
