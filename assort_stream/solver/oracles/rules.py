"""The rules of a capacity placement, and the checks that they agree with each other."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from assort_stream.errors import BadInput


@dataclass(frozen=True, slots=True)
class Rules:
    """Limits on a set. `reference` holds positions, of which a set keeps `keep_at_least`.

    With `fill`, a set is as large as the other rules and the items on offer let it be.
    """

    max_items: int | None = None
    min_items: int = 0
    category_limits: Mapping[Any, int] = field(default_factory=dict)
    reference: Sequence[int] = ()
    keep_at_least: int = 0
    fill: bool = False

    def check(self, categories: Sequence[Hashable]) -> None:
        """Refuse, by name, rules that no set of these items could meet even with all in stock."""
        check_counts(self.max_items, self.min_items, self.keep_at_least, len(self.reference))
        for category, limit in self.category_limits.items():
            check_count(f"category_limits[{category!r}]", limit)
        if self._most_of([categories[item] for item in self.reference]) < self.keep_at_least:
            raise BadInput(
                f"category_limits allow fewer of the reference's items than keep_at_least "
                f"({self.keep_at_least})"
            )
        if self._most_of(categories) < self.min_items <= len(categories):
            raise BadInput(f"category_limits allow fewer items than min_items ({self.min_items})")

    def _most_of(self, categories: Sequence[Hashable]) -> int:
        counts = Counter(categories)
        return sum(min(n, self.category_limits.get(category, n)) for category, n in counts.items())


def check_counts(max_items: int | None, min_items: int, keep: int, reference_size: int) -> None:
    """Refuse counts that contradict each other, whatever the items are."""
    check_count("min_items", min_items)
    check_count("keep_at_least", keep)
    if keep > reference_size:
        raise BadInput(f"keep_at_least ({keep}) exceeds the reference's {reference_size} items")
    if max_items is not None:
        check_count("max_items", max_items)
        for name, count in (("min_items", min_items), ("keep_at_least", keep)):
            if count > max_items:
                raise BadInput(f"{name} ({count}) exceeds max_items ({max_items})")


def check_count(name: str, count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 0:
        raise BadInput(f"{name} must be a whole number, 0 or more, not {count!r}")
