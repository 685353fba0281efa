"""SIGTERM and Ctrl-C as a request to finish the work in hand."""

import signal
from threading import Event, Thread


def stop_on_signals() -> Event:
    stop = Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # From a thread, since the handler may have interrupted a holder of the event's lock.
        signal.signal(number, lambda *_: Thread(target=stop.set).start())
    return stop
