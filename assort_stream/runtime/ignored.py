"""Counting the fields that were ignored, and logging each name once."""

import structlog
from prometheus_client import Counter, disable_created_metrics

from assort_stream.messages.base import Tally

log = structlog.get_logger()

disable_created_metrics()
_COUNTER = Counter(
    "assort_ignored_fields",
    "Fields of messages and records that were ignored, by cause.",
    ["cause"],
)
IGNORED_FIELDS = {cause: _COUNTER.labels(cause) for cause in ("unknown", "unusable")}

_MOST_NAMES = 200  # a producer that makes names up must not fill the log, or the memory
_logged: set[tuple[str, str, bool]] = set()


def report_ignored(tally: Tally) -> None:
    for ignored, count in list(tally.items()):
        message, names, cause = ignored
        IGNORED_FIELDS["unusable" if cause else "unknown"].inc(count * len(names))
        for name in names:
            if len(_logged) < _MOST_NAMES and (key := (message, name, not cause)) not in _logged:
                _logged.add(key)
                log.warning(
                    "ignoring a field", message=message, field=name, cause=ignored.why(name)
                )
