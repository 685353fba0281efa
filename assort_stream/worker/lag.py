"""The thread that measures lag, so that the figure keeps moving while the loop is stuck."""

from threading import Event

import structlog

from assort_stream.errors import one_line
from assort_stream.settings import Settings
from assort_stream.transport import connect, topics
from assort_stream.transport.lag import group_lag
from assort_stream.worker import metrics
from assort_stream.worker.loop import Loop

log = structlog.get_logger()

_EVERY_SECONDS = 2.0


def watch_lag(settings: Settings, loop: Loop, stop: Event) -> None:
    """While the brokers cannot be asked, the metric keeps its last value."""
    failing = False
    while not stop.wait(_EVERY_SECONDS):
        try:
            with connect.admin(settings) as admin:
                while not stop.is_set():
                    settled = loop.settled
                    if settled is None:
                        topic = topics.describe(admin, settings.sessions, settings.connect_timeout)
                        settled = dict.fromkeys(topic.partitions, 0)
                    metrics.LAG.set(group_lag(admin, settings.group, settled))
                    failing = False
                    stop.wait(_EVERY_SECONDS)
        except Exception as error:  # a figure that cannot be had must not cost a restart
            if not failing:
                log.warning("cannot measure the lag", cause=one_line(error))
            failing = True
