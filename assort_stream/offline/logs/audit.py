"""The account of how a file was read."""

from dataclasses import dataclass, field

import polars as pl


@dataclass
class Audit:
    """What the reader chose and what it left out, for the user to check."""

    lines: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)  # by the rule that applied
    guessed_encoding: str | None = None
    notes: list[str] = field(default_factory=list)  # decisions, as whole sentences

    def count(self, rule: str, number: int) -> None:
        if number:
            self.counts[rule] = self.counts.get(rule, 0) + number

    def leave_out(self, rows: pl.DataFrame, condition: pl.Expr, what: str) -> pl.DataFrame:
        flagged = rows.select(condition.fill_null(False)).to_series()
        self.count(f"{what}: left out", int(flagged.sum()))
        return rows.filter(~flagged) if flagged.any() else rows
