"""What is read from a topic, and what is sent to one."""

from dataclasses import dataclass
from typing import Any

Record = Any  # kafka-python's ConsumerRecord, or an Unreadable
Headers = list[tuple[str, bytes]]
Outgoing = tuple[str, bytes | None, bytes | None, Headers]  # topic, key, value and headers

# Milliseconds from 1973 to 5138. A timestamp outside is missing, or in seconds or microseconds.
KNOWN_TIMES = range(10**11, 10**14)


@dataclass(frozen=True, slots=True)
class Unreadable:
    """Stands in for a record that could not be parsed, with as much of it as could be saved."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Headers
    cause: str
