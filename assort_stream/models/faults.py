"""Records that cannot be used as they are: logged now and then, and counted for the metrics."""

from collections import Counter
from math import inf
from time import monotonic
from typing import Literal

import structlog

from assort_stream.messages.base import Tally

log = structlog.get_logger()

Cause = Literal["corrupt", "wrong_type", "missing_segment"]
_QUIET_SECONDS = 1.0  # a broken pipeline breaks every record, which must not flood the log


class Faults:
    def __init__(self) -> None:
        self.counts: Counter[Cause] = Counter()
        self.ignored: Tally = Counter()
        self._logged_at: dict[tuple[Cause, str], float] = {}

    def note(self, cause: Cause, kind: str, name: str, detail: str) -> None:
        self.counts[cause] += 1
        if monotonic() - self._logged_at.get((cause, kind), -inf) > _QUIET_SECONDS:
            self._logged_at[cause, kind] = monotonic()
            event = "missing segment" if cause == "missing_segment" else f"corrupt {kind} record"
            log.error(event, **{kind: name}, cause=detail)

    def take(self) -> tuple[Counter[Cause], Tally]:
        """What was counted since the last call."""
        taken, self.counts, self.ignored = (self.counts, self.ignored), Counter(), Counter()
        return taken
