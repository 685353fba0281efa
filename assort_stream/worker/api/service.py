"""The API's thread: it puts the parts together, and takes them down in order."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import ExitStack
from threading import Event, Thread
from time import monotonic

import structlog
from prometheus_client import REGISTRY

from assort_stream.settings import Settings
from assort_stream.store.source import Models
from assort_stream.transport.outbox import Outbox
from assort_stream.worker.api import metrics
from assort_stream.worker.api.assortments import Assortments
from assort_stream.worker.api.batcher import Batcher
from assort_stream.worker.api.erasures import Erasures
from assort_stream.worker.api.feedback import FeedbackRelay
from assort_stream.worker.api.routes import Routes
from assort_stream.worker.api.server import HttpServer
from assort_stream.worker.follower import Follower

log = structlog.get_logger()

FLUSH_SECONDS = 10.0
_SESSION_PATIENCE_SECONDS = 2.0
_STALLED_SECONDS = 120


class Api(Thread):
    """It refuses sessions until `warm` is set. After the stop it drains, flushes and ends."""

    def __init__(
        self,
        settings: Settings,
        listener: socket.socket,
        follower: Follower,
        models: Models,
        stop: Event,
    ) -> None:
        super().__init__(name="api", daemon=True)
        self._settings, self._listener, self._stopping = settings, listener, stop
        self.warm = Event()
        self._outbox = Outbox(
            settings,
            int(settings.api_buffer_mb * 2**20),
            lambda cause, count: metrics.DROPPED[cause].inc(count),
        )
        self._assortments = Assortments(settings, follower, models, self._outbox, self.warm)
        metrics.BUFFER_BYTES.set_function(lambda: self._outbox.size_in_bytes)
        metrics.PUBLISH_DELAY.set_function(lambda: self._outbox.delay)
        self._beats: Callable[[], list[float | None]] = list  # when each busy thread last moved

    @property
    def failure(self) -> str | None:
        """Why only a restart will help, if so."""
        if not self.is_alive():
            return "the thread that serves the API has died"
        if not self._outbox.is_alive():
            return "the thread that publishes the API's answers has died"
        if any(at and monotonic() - at > _STALLED_SECONDS for at in self._beats()):
            return "a thread that serves the API has stalled"
        return None

    def start(self) -> None:
        REGISTRY.register(metrics.OWN)
        self._outbox.start()
        super().start()

    def run(self) -> None:
        host, port = self._listener.getsockname()[:2]
        log.info("serving the API", host=host, port=port)
        try:
            asyncio.run(self._serve())
        except Exception:
            log.exception("the thread that serves the API has died")
        finally:
            self._listener.close()
            self._outbox.close(FLUSH_SECONDS)

    async def _serve(self) -> None:
        settings, most = self._settings, self._settings.api_max_connections
        relay, erasing = FeedbackRelay(settings), Erasures(settings)
        sessions = Batcher(
            "sessions",
            self._assortments.reply_to,
            _SESSION_PATIENCE_SECONDS,
            most,
            takes_turns=True,
        )
        # With a server down, those who wait for it must not take up every connection.
        feedback = Batcher("feedback messages", relay.reply_to, settings.connect_timeout, most // 2)
        erasures = Batcher("erasures", erasing.reply_to, settings.connect_timeout, most // 4)
        routes = Routes(settings, sessions, feedback, erasures, self._not_ready_reason)
        server = HttpServer(settings, self._listener, routes)
        self._beats = lambda: [server.beat_at, sessions.working_since]
        with ExitStack() as stack:
            for part in (relay, erasing, sessions, feedback, erasures):
                stack.callback(part.close)
            await server.run(self._stopping)

    def _not_ready_reason(self) -> str | None:
        return self.failure or self._assortments.not_ready_reason()
