"""The account of how a file was read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from assort_stream.errors import BadInput

_NAMED = 20


@dataclass
class Audit:
    """What the reader chose and what it left out, for the user to check."""

    lines: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)  # by the rule that applied
    guessed_encoding: str | None = None
    notes: list[str] = field(default_factory=list)  # decisions, as whole sentences
    header: str = ""  # the file's columns, listed
    explained: int = 0  # lines left out because the file or the user says that they are no sales

    def count(self, rule: str, number: int) -> None:
        if number:
            self.counts[rule] = self.counts.get(rule, 0) + number

    def leave_out(self, rows: pl.DataFrame, condition: pl.Expr, what: str) -> pl.DataFrame:
        flagged = rows.select(condition.fill_null(False)).to_series()
        self.count(f"{what}: left out", int(flagged.sum()))
        return rows.filter(~flagged) if flagged.any() else rows

    def set_aside(self, rows: pl.DataFrame, condition: pl.Expr, what: str) -> pl.DataFrame:
        """Leave out lines that are known to be no sales, so their number raises no alarm."""
        kept = self.leave_out(rows, condition, what)
        self.explained += len(rows) - len(kept)
        return kept

    def check_kept(self, source: str, kept: int, max_left_out: float) -> None:
        """Stop if so few lines are left that the file was probably misread."""
        lines = self.lines - self.explained
        if kept and lines - kept <= max_left_out * lines:
            return
        rules = "; ".join(f"{count:,} {rule}" for rule, count in self.counts.items())
        problem = f"would lose {lines - kept:,} of {lines:,} lines" if kept else "has no purchases"
        remedy = ", or accept the loss with --max-left-out 1" if kept else ""
        raise self.refusal(
            f"{source} {problem} ({rules or 'no lines'}): choose other columns with "
            f"--column ROLE=NAME{remedy}"
        )

    def refusal(self, problem: str) -> BadInput:
        """An error that also gives the decisions that led to it."""
        chosen = ", ".join(f"{role}={name!r}" for role, name in self.columns.items())
        columns = [f"Its columns are {self.header}. Read were {chosen}."] if self.header else []
        return BadInput(" ".join([f"{problem}.", *self.notes, *columns]))


def named(things: Sequence[str]) -> str:
    """A list for a note, cut short if it is long."""
    more = f" and {len(things) - _NAMED:,} more" if len(things) > _NAMED else ""
    return ", ".join(things[:_NAMED]) + more
