"""One worker process: its threads, its health, and its orderly end."""

import gc
import socket
import sys
from http import HTTPStatus
from threading import Event, Thread
from time import monotonic

import structlog
from prometheus_client import generate_latest

from assort_stream import __version__
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.checks.run import log_findings
from assort_stream.runtime import health, logs
from assort_stream.runtime.garbage import collect_seldom
from assort_stream.settings import Settings
from assort_stream.store.records import ModelStore
from assort_stream.store.source import Models
from assort_stream.transport.registry import decoder_for
from assort_stream.worker import metrics
from assort_stream.worker.api_port import listen_for_api
from assort_stream.worker.follower import Follower
from assort_stream.worker.lag import watch_lag
from assort_stream.worker.loop import Loop
from assort_stream.worker.replica import Replica
from assort_stream.worker.warm import warm_worker

log = structlog.get_logger()

_LOOP_STALLED_SECONDS = 120
_SAVE_ON_EXIT_SECONDS = 10


def serve(
    settings: Settings,
    listener: socket.socket,
    stop: Event,
    api_listener: socket.socket | None = None,
) -> None:
    """Serve until the stop is set. A supervisor's workers share its `api_listener`."""
    api_listener = api_listener or listen_for_api(settings)
    logs.configure(settings)
    # The loop lets go of the GIL many times a batch. It should not wait 5 ms to get it back.
    sys.setswitchinterval(0.0005)
    collect_seldom(30_000)  # a full batch with carts makes fewer
    vocabulary = Vocabulary()
    store = ModelStore.open(settings, settings.redis_timeout)
    cache_bytes = int(settings.model_cache_mb * 2**20)
    models = Models(store, vocabulary, cache_bytes, settings.placeholder_ids)
    replica = Replica(settings.cache, vocabulary, decoder_for(settings))
    drained = Event()  # the last answers still need a catalogue that is being followed
    follower = Follower(settings, replica, drained)
    watching = stop, settings.model_refresh_seconds, lambda: follower.snapshot
    watcher = Thread(target=models.watch, args=watching, name="models", daemon=True)
    loop = Loop(settings, follower, models, stop)
    lag = Thread(target=watch_lag, args=(settings, loop, stop), name="lag", daemon=True)
    api = None
    if api_listener:
        from assort_stream.worker.api.service import Api  # only those who use it load aiohttp

        api = Api(settings, api_listener, follower, models, stop)

    def failure() -> str | None:
        if stop.is_set():
            return None
        if not watcher.is_alive():
            return "the thread that watches Redis has died"
        if not lag.is_alive():
            return "the thread that measures lag has died"
        if monotonic() - loop.beat_at > _LOOP_STALLED_SECONDS:
            return "the serving loop has stalled"
        return follower.failure or (api.failure if api else None)

    def not_ready_reason() -> str | None:
        if stop.is_set():
            return "stopping"
        return failure() or follower.stale_reason or models.missing_reason or loop.not_ready_reason

    metrics.READY.set_function(lambda: not not_ready_reason())
    metrics.REDIS_UP.set_function(lambda: models.outage is None)
    metrics.MODEL_CACHE_BYTES.set_function(lambda: models.cache.size_in_bytes)
    metrics.FITTED_THROUGH.set_function(lambda: models.fitted_through or 0)
    metrics.LOADED_AT.set_function(lambda: models.loaded_at or 0)
    metrics.TREND_STALENESS.set_function(lambda: models.trend.staleness)
    metrics.CATALOG_STALENESS.set_function(lambda: follower.staleness)
    metrics.CATALOG_INCOMPLETE.set_function(lambda: follower.is_incomplete)
    routes = {
        "/healthz": lambda: health.status_page(failure()),
        "/readyz": lambda: health.status_page(not_ready_reason()),
        "/metrics": lambda: (HTTPStatus.OK, generate_latest()),
    }
    watcher.start()
    follower.start()
    lag.start()
    if api:
        api.start()
    with health.serving(listener, routes):
        log.info("starting", version=__version__, port=listener.getsockname()[1])
        log_findings(settings, lambda: follower.snapshot, stop)
        try:
            warm_worker()
            gc.freeze()
            if api:
                api.warm.set()
            loop.run()
        finally:
            stop.set()
            if api:
                api.join()
            drained.set()
            follower.join(_SAVE_ON_EXIT_SECONDS)
    log.info("stopped")
