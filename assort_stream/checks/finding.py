"""One thing that a check found."""

from dataclasses import dataclass
from typing import Literal

# An error stops or spoils answers, or loses data. A warning is one fault away from that.
Severity = Literal["error", "warning", "note"]


@dataclass(frozen=True, slots=True)
class Finding:
    severity: Severity
    code: str  # scripts match on it, so it never changes; docs/reference/doctor.md lists them all
    problem: str
    remedy: str


class CannotCheck(Exception):
    """Ends a check, with the finding that explains why."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding
