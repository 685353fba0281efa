"""The console's process: its port, its logs and its end."""

from collections.abc import Sequence
from threading import Event, Thread

from assort_stream.console.access import Access
from assort_stream.console.server import ConsoleServer
from assort_stream.console.sources import Sources
from assort_stream.runtime import health, logs
from assort_stream.serving.warm import warm_kernels
from assort_stream.settings import Connection, Settings
from assort_stream.settings.console import ConsoleSettings


def serve(
    settings: ConsoleSettings, host: str, port: int, names: Sequence[str], stop: Event
) -> None:
    """It starts even while Kafka and Redis are down, since its pages are where that is told."""
    logs.configure(Settings.load(**{n: getattr(settings, n) for n in Connection.model_fields}))
    sources = Sources(settings, stop)
    with health.listen(host, port, "choose another --host or --port") as listener:
        sources.start()
        Thread(target=warm_kernels, daemon=True).start()  # or the first shelf would wait
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        shown = f"[{shown}]" if ":" in shown else shown
        print(f"The console is at http://{shown}:{listener.getsockname()[1]}/", flush=True)
        server = ConsoleServer(sources, Access(settings.console_token, names))
        server.run(listener, stop)
