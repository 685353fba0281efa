"""What the user can say about a file. This module imports no heavy library, for `--help`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True)
class Reading:
    """How to read a file. Whatever is left out is worked out from the file."""

    columns: Mapping[str, str] = field(default_factory=dict)  # role -> name; "" means none
    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
