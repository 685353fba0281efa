"""One screen on what `prepare` read, so that a shopkeeper sees a misreading at a glance."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from assort_stream.cli.steps import say

if TYPE_CHECKING:
    from assort_stream.offline.logs.audit import Audit
    from assort_stream.offline.overview import Overview

_WIDTH, _CELL = 100, 32
_MOST_NOTES, _LONGEST_NOTE = 6, 2 * _WIDTH


def print_summary(overview: "Overview", audit: "Audit", out: Path, outcome: Sequence[str]) -> None:
    """`outcome` says what was made of the log: its groups, catalogue, sets and fit."""
    from assort_stream.offline.overview import ACCOUNT

    say(audit.headline())
    counts = [f"{count:,} {rule}." for rule, count in audit.counts.items()]
    for line in (*_packed(_columns(audit)), "", *overview.lines(), "", *_packed(counts, indent="")):
        say(line)
    for note in audit.notes[:_MOST_NOTES]:
        say(_shortened(note))
    more = len(audit.notes) - _MOST_NOTES
    rest = f"{more:,} more decisions are" if more > 0 else "The whole account is"
    say(f"{rest} in {out / ACCOUNT}.")
    say("")
    for line in outcome:
        say(line)


def _columns(audit: "Audit") -> list[str]:
    cells = [f"{role:<10} {name}" for role, name in audit.listed_columns()]
    return [cell.ljust(-(-(len(cell) + 2) // _CELL) * _CELL - 1) for cell in cells]


def _packed(pieces: Sequence[str], indent: str = "  ") -> Iterator[str]:
    """Lines of as many pieces as fit."""
    line = indent
    for piece in pieces:
        if line != indent and len(line) + len(piece.rstrip()) > _WIDTH:
            yield line.rstrip()
            line = indent
        line += piece + " "
    if line != indent:
        yield line.rstrip()


def _shortened(note: str) -> str:
    """A long note loses its middle, since its end names the flag that overrules it."""
    if len(note) <= _LONGEST_NOTE:
        return note
    end = note[note.rfind(". ", 0, -1) + 2 :][-_WIDTH:]
    return f"{note[: _LONGEST_NOTE - len(end) - 5].rpartition(' ')[0]} ... {end}"
