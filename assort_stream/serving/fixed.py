"""The arm of a split that is a fixed list, or nothing."""

from collections.abc import Sequence

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.solver.probe import Restrictions


def fixed_shelf(items: Sequence[str], snapshot: Snapshot, restrictions: Restrictions) -> list[int]:
    """What the page requires, then the list in its own order, as far as it is on offer."""
    exclude, candidates, require, most = restrictions
    prices, position_of = snapshot.prices, snapshot.vocabulary.positions.get
    banned, allowed = set(exclude), None if candidates is None else set(candidates.tolist())

    def can_show(position: int) -> bool:
        if position in banned or (allowed is not None and position not in allowed):
            return False
        return position < len(prices) and bool(prices[position] >= 0)

    if not items or not all(map(can_show, require)) or (most is not None and len(require) > most):
        return []
    listed = (position_of(item, len(prices)) for item in items)
    return list(dict.fromkeys([*require, *filter(can_show, listed)]))[:most]
