"""The console's process: its port, its logs and its end."""

import asyncio
import socket
from collections.abc import Sequence
from threading import Event, Thread

from assort_stream.console.access import Access
from assort_stream.console.server import ConsoleServer
from assort_stream.console.sources import Sources
from assort_stream.errors import Unavailable
from assort_stream.serving.warm import warm_kernels
from assort_stream.settings import Connection, Settings
from assort_stream.settings.console import ConsoleSettings
from assort_stream.worker import logs


def serve(
    settings: ConsoleSettings, host: str, port: int, names: Sequence[str], stop: Event
) -> None:
    """It starts even while Kafka and Redis are down, since its pages are where that is told."""
    logs.configure(Settings.load(**{n: getattr(settings, n) for n in Connection.model_fields}))
    sources = Sources(settings, stop)
    with _listen(host, port) as listener:
        sources.start()
        Thread(target=warm_kernels, daemon=True).start()  # or the first shelf would wait
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        shown = f"[{shown}]" if ":" in shown else shown
        print(f"The console is at http://{shown}:{listener.getsockname()[1]}/", flush=True)
        server = ConsoleServer(sources, Access(settings.console_token, names))
        asyncio.run(server.run(listener, stop))


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise Unavailable(
            f"cannot listen on {host}:{port}: {error.strerror}; choose another --host or --port"
        ) from None
