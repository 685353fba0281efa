"""The account of how a file was read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.platforms.platform import ROLES, Platform
from assort_stream.offline.tables.odd_cells import are_few
from assort_stream.offline.tables.table import Table

_LISTED = 1_000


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
    source: str = ""
    details: list[str] = field(default_factory=list)  # notes that are too many for a screen
    personal: list[str] = field(default_factory=list)  # the notes that name a customer
    not_products: set[str] = field(default_factory=set)  # the ids and names of fees and add-ons
    revenue: float | None = None
    # The platform that the file was read as, with all that was then decided.
    platform: Platform = field(default_factory=Platform)
    rearranged: bool = False  # whether `columns` are a layout's, and not the file's own

    def headline(self) -> str:
        start = f"Read {self.lines:,} lines of {self.source}"
        if self.guessed_encoding:
            start += f" (taken to be {self.guessed_encoding}: see --encoding)"
        if name := self.platform.name:
            return f"{start} as {name}."
        return f"{start}. No platform was recognised, so its columns were guessed."

    def listed_columns(self) -> list[tuple[str, str]]:
        order = {role: place for place, role in enumerate(ROLES)}
        return sorted(self.columns.items(), key=lambda each: order.get(each[0], len(order)))

    def settle(self, **decided: object) -> None:
        self.platform = self.platform.model_copy(update=decided)

    def settle_more(self, setting: str, values: Iterable[str]) -> None:
        self.settle(**{setting: tuple(dict.fromkeys([*getattr(self.platform, setting), *values]))})

    def settle_columns(self, **roles: Sequence[str]) -> None:
        if not self.rearranged:
            settled: dict[Any, tuple[str, ...]] = dict(self.platform.columns)
            self.settle(columns=settled | {role: tuple(names) for role, names in roles.items()})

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

    def odd_cells(
        self, table: Table, role: str, texts: list[str], problem: str, *, keep_rows: bool = False
    ) -> Table:
        """The table without a few odd cells, or without their rows. Many are a refusal."""
        marked, name = table.rows[role].is_in(texts).fill_null(False), table.columns[role]
        odd = table.rows.filter(marked).select("row", pl.col(role).str.head(40))
        of_order = role in ("basket", "date", "customer")
        count, total = table.orders_with(marked) if of_order else (len(odd), len(marked))
        if not are_few(count, total):
            many = (
                f"{len(odd):,} of the {len(marked):,} rows have such a cell, too many to leave out"
            )
            raise table.fault(
                role, table.rows[role].filter(marked)[0], f"{problem}. {many}: mend them"
            )
        if len(odd):
            fate = "kept without it" if keep_rows else "left out"
            self.count(f"lines with an odd {name!r}: {fate}", len(odd))
            places = [f"row {row} ({text!r})" for row, text in odd.head(_LISTED).rows()]
            self.notes.append(
                f"{name!r} {problem.partition(':')[0]} in {named(places, 3, len(odd))}: {fate}."
            )
            self.details += [f"{name!r} is odd in {place}." for place in places[3:]]
        if keep_rows:
            return table.with_cells(table.rows[role].set(marked, None))
        return table.with_rows(table.rows.filter(~marked))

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


def named(things: Sequence[str], most: int = 20, total: int = 0) -> str:
    """A list for a note, cut short if it is long."""
    more = max(total, len(things)) - most
    return ", ".join(things[:most]) + (f" and {more:,} more" if more > 0 else "")
