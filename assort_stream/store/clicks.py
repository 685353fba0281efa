"""Each placement's answers, and how many of them were clicked, by day."""

from collections import Counter, defaultdict
from typing import Any, Literal

from assort_stream.store.keys import LearnedKeys

ClickCount = Literal["answers", "clicked"]

CLICK_DAYS = 7  # whole days that are kept, besides today


def day_of(time: float) -> int:
    return int(time // 86_400)


def count_field(day: int, what: ClickCount, placement: str) -> str:
    return f"{day}:{what}:{placement}"


def read_counts(client: Any, keys: LearnedKeys) -> dict[str, Counter[str]]:
    """By placement, summed over the days that are kept."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for field, count in client.hgetall(keys.click_counts).items():
        _, what, placement = field.decode().split(":", 2)
        counts[placement][what] += int(count)
    return counts


def trim_counts(client: Any, keys: LearnedKeys, now: float) -> None:
    fields, first = client.hkeys(keys.click_counts), day_of(now) - CLICK_DAYS
    if old := [field for field in fields if int(field.partition(b":")[0]) < first]:
        client.hdel(keys.click_counts, *old)
