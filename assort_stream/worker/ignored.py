"""Counting the fields that were ignored, and logging each name once."""

import structlog

from assort_stream.messages.base import Tally
from assort_stream.worker import metrics

log = structlog.get_logger()

_MOST_NAMES = 200  # a producer that makes names up must not fill the log, or the memory
_logged: set[tuple[str, str, bool]] = set()


def report_ignored(tally: Tally) -> None:
    for ignored, count in list(tally.items()):
        message, names, cause = ignored
        metrics.IGNORED_FIELDS["unusable" if cause else "unknown"].inc(count * len(names))
        for name in names:
            if len(_logged) < _MOST_NAMES and (key := (message, name, not cause)) not in _logged:
                _logged.add(key)
                log.warning(
                    "ignoring a field", message=message, field=name, cause=ignored.why(name)
                )
