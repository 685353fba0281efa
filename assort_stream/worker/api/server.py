"""Accepting connections, holding them to their deadlines, and draining them at a stop."""

import asyncio
import resource
import socket
from contextlib import suppress
from math import inf
from threading import Event
from time import monotonic

from assort_stream.settings.api import ApiSettings
from assort_stream.worker.api import metrics
from assort_stream.worker.api.connections import Allowance, ClientConnection
from assort_stream.worker.api.replies import unavailable
from assort_stream.worker.api.routes import Routes

DRAIN_SECONDS = 15.0
_SWEEP_SECONDS, _EMPTY_SWEEP_SECONDS = 0.2, 0.5
_BACKLOG = 2_048
_SPARE_FILES = 512  # for Kafka, Redis and the index


class HttpServer:
    """It accepts for itself, since asyncio's server has no limit on connections."""

    def __init__(self, settings: ApiSettings, listener: socket.socket, routes: Routes) -> None:
        self._listener, self._routes = listener, routes
        self._allowance = Allowance(
            settings.api_read_timeout, settings.api_connection_seconds or inf
        )
        self.beat_at = monotonic()
        self._most = _affordable(settings.api_max_connections)
        self._too_many = unavailable(f"overloaded: {self._most:,} connections are open already")
        self._connections: set[ClientConnection] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        metrics.CONNECTIONS.set_function(lambda: len(self._connections))

    async def run(self, stop: Event) -> None:
        """Serve until the stop is set, then finish the requests in flight."""
        loop = asyncio.get_running_loop()
        self._listener.setblocking(False)
        self._listener.listen(_BACKLOG)
        while not stop.is_set():
            loop.add_reader(self._listener, self._accept)  # again, if accepting has failed
            await self._sweep()
        self._allowance.is_draining = True
        for _ in range(_BACKLOG):  # closing would reset the clients that are waiting
            if not self._accept():
                break
        loop.remove_reader(self._listener)
        self._listener.close()
        deadline = monotonic() + DRAIN_SECONDS
        while self._connections and monotonic() < deadline:
            await self._sweep()

    def _accept(self) -> bool:
        """One at a time, so that processes which share the port take turns."""
        try:
            client, _ = self._listener.accept()
        except (BlockingIOError, ConnectionError):
            return False
        except OSError:  # out of files or memory: trying again at once would only spin
            asyncio.get_running_loop().remove_reader(self._listener)
            return False
        if len(self._connections) >= self._most:
            self._turn_away(client)
        else:
            self._connections.add(connection := ClientConnection(self._routes, self._allowance))
            self._tasks.add(task := asyncio.create_task(self._serve(client, connection)))
            task.add_done_callback(self._tasks.discard)
        return True

    async def _serve(self, client: socket.socket, connection: ClientConnection) -> None:
        try:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, True)
            await asyncio.get_running_loop().connect_accepted_socket(lambda: connection, client)
            await asyncio.shield(connection.closed)
        except OSError:
            client.close()
        finally:
            self._connections.remove(connection)

    def _turn_away(self, client: socket.socket) -> None:
        metrics.responses("other", self._too_many.status).inc()
        with client, suppress(OSError):
            client.setblocking(False)
            client.send(self._too_many.raw())
            client.recv(1 << 16)  # unread bytes would turn the close into a reset

    async def _sweep(self) -> None:
        # The time is taken before the sleep, so a stall here is not blamed on a client.
        self.beat_at = now = monotonic()
        await asyncio.sleep(_SWEEP_SECONDS if self._connections else _EMPTY_SWEEP_SECONDS)
        for connection in self._connections:
            connection.enforce_deadline(now)


def _affordable(connections: int) -> int:
    """As many of these as the limit on open files allows, after raising it if need be."""
    files, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = connections + _SPARE_FILES
    if files == resource.RLIM_INFINITY or files >= wanted:
        return connections
    files = wanted if ceiling == resource.RLIM_INFINITY else min(wanted, ceiling)
    resource.setrlimit(resource.RLIMIT_NOFILE, (files, ceiling))
    return min(connections, max(files - _SPARE_FILES, files // 2))
