"""`worker --processes N`: N workers on one data directory, behind one HTTP port."""

import pickle
import socket
import subprocess
import sys
from collections.abc import Iterator
from http import HTTPStatus
from threading import Event, Thread
from time import monotonic

import structlog
from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.registry import Collector

from assort_stream.errors import AssortError
from assort_stream.processes import module_command
from assort_stream.runtime import health, logs
from assort_stream.runtime.signals import stop_on_signals
from assort_stream.settings import Settings
from assort_stream.worker.api_port import listen_for_api

log = structlog.get_logger()

_RESTART_SECONDS = 2.0
STOP_SECONDS = 40.0


class _Child:
    """A worker process, started afresh because Kafka clients do not survive a fork."""

    def __init__(self, settings: Settings, number: int, api: socket.socket | None) -> None:
        instance = settings.instance_id and f"{settings.instance_id}-{number}"
        self.number, self._settings = number, settings.model_copy(update={"instance_id": instance})
        self._api = [api.fileno()] if api else []
        self.start()

    def start(self) -> None:
        with health.listen("127.0.0.1", 0) as listener:
            self._port, self.started_at = listener.getsockname()[1], monotonic()
            descriptors = [listener.fileno(), *self._api]
            self.process = subprocess.Popen(
                [*module_command(__name__), *map(str, descriptors)],
                stdin=subprocess.PIPE,  # for the settings, which hold secrets; its end means stop
                pass_fds=descriptors,
                bufsize=0,
            )
        assert self.process.stdin
        pickle.dump(self._settings, self.process.stdin)

    def get(self, path: str) -> tuple[int, str]:
        return health.get(self._port, path)

    def wait(self, deadline: float) -> None:
        try:
            self.process.wait(max(deadline - monotonic(), 0))
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


class _Merged(Collector):
    """Every child's metrics, each with a `process` label."""

    def __init__(self, children: list[_Child]) -> None:
        self._children = children

    def collect(self) -> Iterator[Metric]:
        families: dict[str, Metric] = {}
        for child in self._children:
            status, text = child.get("/metrics")
            for family in text_string_to_metric_families(text if status == HTTPStatus.OK else ""):
                for sample in family.samples:
                    sample.labels["process"] = str(child.number)
                if families.setdefault(family.name, family) is not family:
                    families[family.name].samples += family.samples
        return iter(families.values())


def supervise(settings: Settings, listener: socket.socket, stop: Event) -> None:
    """Keep the workers running until the stop is set, then let each finish its batch."""
    api = listen_for_api(settings)
    logs.configure(settings)
    children = [_Child(settings, number, api) for number in range(settings.processes)]
    registry = CollectorRegistry()
    registry.register(_Merged(children))

    def all_say_yes(path: str) -> health.Page:
        answers = ((child.number, *child.get(path)) for child in children)
        problems = [f"process {n}: {text.strip()}" for n, status, text in answers if status != 200]
        return health.status_page("; ".join(problems) or None)

    routes = {
        "/healthz": lambda: all_say_yes("/healthz"),
        "/readyz": lambda: all_say_yes("/readyz"),
        "/metrics": lambda: (HTTPStatus.OK, generate_latest(registry)),
    }
    with health.serving(listener, routes):
        log.info("supervising", processes=len(children), port=listener.getsockname()[1])
        while not stop.wait(0.2):
            for child in children:
                status = child.process.poll()
                if status is not None and monotonic() - child.started_at > _RESTART_SECONDS:
                    log.error("restarting a worker", number=child.number, status=status)
                    child.start()
        if api:
            api.close()  # or it would go on queueing connections that no worker will accept
        deadline = monotonic() + STOP_SECONDS
        for child in children:
            assert child.process.stdin
            child.process.stdin.close()
        for child in children:
            child.wait(deadline)


def _run_child(listener: socket.socket, api: socket.socket | None = None) -> None:
    stop = stop_on_signals()
    from assort_stream.worker.process import serve  # the supervisor itself needs no numba

    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as parent:
        settings = pickle.load(parent)

        def follow_parent() -> None:
            parent.read(1)
            stop.set()

        Thread(target=follow_parent, daemon=True).start()
        try:
            serve(settings, listener, stop, api)
        except AssortError as error:
            log.error("cannot serve", cause=str(error))
            sys.exit(1)


if __name__ == "__main__":
    _run_child(*(socket.socket(fileno=int(descriptor)) for descriptor in sys.argv[1:]))
