"""One stream of logs, the libraries' included: JSON in production, readable on a terminal."""

import logging
import sys

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from assort_stream.settings import Settings

_REPEAT_SECONDS = 10


class KafkaRepeats(logging.Filter):
    """In an outage kafka-python logs every try of every client. Keep one of each kind a while."""

    def __init__(self) -> None:
        super().__init__()
        self._logged_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.startswith("kafka."):
            kind = record.name, record.lineno
            if abs(record.created - self._logged_at.get(kind, 0)) < _REPEAT_SECONDS:
                return False
            self._logged_at[kind] = record.created
        return True


def configure(settings: Settings) -> None:
    passwords = settings.passwords()

    def redact(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
        """Nothing here logs a password. This is for what a library or a server might say."""
        for field in event.keys() & {"event", "cause", "exception"}:
            for password in passwords:
                event[field] = str(event[field]).replace(password, "***")
        return event

    shared: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.CallsiteParameterAdder(
            [structlog.processors.CallsiteParameter.PROCESS]
        ),
        structlog.processors.format_exc_info,
        redact,
    ]
    terminal = sys.stdout.isatty()
    renderer: Processor = structlog.processors.JSONRenderer()
    if settings.log_format == "console" or (settings.log_format == "auto" and terminal):
        renderer = structlog.dev.ConsoleRenderer(
            colors=terminal, exception_formatter=structlog.dev.plain_traceback, repr_native_str=True
        )
    formatter = structlog.stdlib.ProcessorFormatter
    structlog.configure(
        [structlog.stdlib.filter_by_level, *shared, formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )
    handler = logging.StreamHandler(sys.stdout)
    handler.addFilter(KafkaRepeats())
    handler.setFormatter(
        formatter(processors=[formatter.remove_processors_meta, renderer], foreign_pre_chain=shared)
    )
    # Below WARNING, kafka-python prints its whole configuration and every record.
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.getLogger("assort_stream").setLevel(level)
    logging.captureWarnings(True)
