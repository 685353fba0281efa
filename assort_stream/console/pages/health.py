"""What is wrong: in the catalogue, in the events, and in the servers."""

from typing import Any

from assort_stream.console.catalog import ROWS
from assort_stream.console.pages.query import Query
from assort_stream.console.sources import Sources


def health(sources: Sources, _: Query) -> dict[str, Any]:
    letters = sources.dead_letters
    marks = (sources.replay_marks.get() if letters else None) or {}
    return {
        "dead_letters": [
            row | {"replayed": row["offset"] < marks.get(row["partition"], 0)} for row in letters
        ],
        # Transactions leave markers among the offsets, so only a short list is counted exactly.
        "has_more_letters": sources.refused.size > len(letters) >= ROWS,
        "is_reading": not sources.refused.is_loaded,
        "findings": sources.findings.get(),
    }
