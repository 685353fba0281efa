"""One learner process: its loop, its health, and its orderly end."""

import socket
from contextlib import ExitStack, closing
from http import HTTPStatus
from threading import Event
from time import monotonic

import structlog

from assort_stream import __version__
from assort_stream.errors import Unavailable, one_line
from assort_stream.learner import metrics
from assort_stream.learner.loop import StepLoop
from assort_stream.runtime import health, logs
from assort_stream.runtime.garbage import collect_seldom
from assort_stream.settings import Settings
from assort_stream.store.connection import RedisConnection
from assort_stream.transport.readers import open_readers

log = structlog.get_logger()

_IDLE_SECONDS, _RETRY_SECONDS = 0.25, 2.0
_STALLED_SECONDS = 300
_OUTSIDE_GROUP_SECONDS = 30  # longer than a rebalance that waits for a dead member


class Learner:
    def __init__(self, settings: Settings, stop: Event) -> None:
        self._settings, self._stop, self._beat_at = settings, stop, monotonic()
        self._not_ready_reason: str | None = "starting"

    def failure(self) -> str | None:
        stalled = monotonic() - self._beat_at > _STALLED_SECONDS
        return "the learning loop has stalled" if stalled else None

    def not_ready_reason(self) -> str | None:
        return "stopping" if self._stop.is_set() else self.failure() or self._not_ready_reason

    def run(self) -> None:
        """Learn until the stop is set."""
        settings = self._settings
        while not self._stop.is_set():
            try:
                with ExitStack() as stack:
                    self._work(stack, RedisConnection(settings, settings.connect_timeout))
            except Unavailable as error:
                metrics.FAILURES.inc()
                if (cause := one_line(error)) != self._not_ready_reason:
                    log.error("not learning", cause=cause)
                self._not_ready_reason, self._beat_at = cause, monotonic()
                self._stop.wait(_RETRY_SECONDS)

    def _work(self, stack: ExitStack, redis: RedisConnection) -> None:
        settings, member_at = self._settings, monotonic()
        stack.enter_context(closing(redis))
        group = open_readers(settings, settings.learners_group, settings.assortments)
        readers, membership = stack.enter_context(group)
        loop = stack.enter_context(closing(StepLoop(settings, readers)))
        while not self._stop.is_set():
            self._beat_at = monotonic()
            if (owned := membership.partitions()) is None:
                if monotonic() - member_at > _OUTSIDE_GROUP_SECONDS:
                    self._not_ready_reason = f"cannot join the group {settings.learners_group}"
                continue
            with redis.client() as client:
                is_busy, member_at = loop.turn(client, owned), monotonic()
            self._not_ready_reason = None if loop.is_current else f"replaying {settings.updates}"
            self._stop.wait(0 if is_busy else _IDLE_SECONDS)


def learn(settings: Settings, listener: socket.socket, stop: Event) -> None:
    logs.configure(settings)
    collect_seldom()
    learner = Learner(settings, stop)
    metrics.READY.set_function(lambda: not learner.not_ready_reason())
    routes = {
        "/healthz": lambda: health.status_page(learner.failure()),
        "/readyz": lambda: health.status_page(learner.not_ready_reason()),
        "/metrics": lambda: (HTTPStatus.OK, metrics.page()),
    }
    with health.serving(listener, routes):
        log.info("starting a learner", version=__version__, port=listener.getsockname()[1])
        learner.run()
    log.info("stopped")
