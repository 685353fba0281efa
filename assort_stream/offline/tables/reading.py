"""What the user can say about a file. This module imports no heavy library, for `--help`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Restart = Literal["day", "store", "till", "never"]


@dataclass(frozen=True)
class Reading:
    """How to read a file. Whatever is left out is worked out from the file."""

    columns: Mapping[str, str] = field(default_factory=dict)  # role -> name; "" means none
    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    only: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # column -> purchase values
    leave_out: tuple[str, ...] = ()  # products, by id or name
    keep: tuple[str, ...] = ()
    guests: tuple[str, ...] = ()  # customer ids
    not_guests: tuple[str, ...] = ()
    receipts_restart: tuple[Restart, ...] = ()
    max_left_out: float = 0.5
    max_unpacked_mb: int = 2_000
    platform: str | None = None  # a platform's name, a platform file, "auto" or "none"
    currency: str | None = None
    sheet: str | None = None
