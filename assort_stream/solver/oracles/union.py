"""Several oracles as one: a collection that is kept in shards."""

from collections.abc import Sequence
from math import inf

from assort_stream.solver.probe import Oracle, Preferences, Probe, Reply, Restrictions, no_set


class UnionOracle:
    def __init__(self, parts: Sequence[Oracle]) -> None:
        self._parts = parts
        self.top_price = max((part.top_price for part in parts), default=0.0)

    def probe_for(self, customer: Preferences, restrictions: Restrictions) -> Probe:
        probes = [part.probe_for(customer, restrictions) for part in self._parts]
        bounds = [inf] * len(probes)
        best = no_set()

        def probe(threshold: float) -> Reply:
            nonlocal best
            for part, ask in enumerate(probes):
                floor = max(threshold, best.revenue)
                if bounds[part] > floor:
                    reply = ask(floor)
                    bounds[part] = min(bounds[part], reply.bound)
                    if reply.revenue > best.revenue:
                        best = reply
            return Reply(best.revenue, best.items, best.label, max(bounds, default=0.0))

        return probe


def union(parts: Sequence[Oracle]) -> Oracle:
    """Put the largest part first: its best revenue prunes the others."""
    return parts[0] if len(parts) == 1 else UnionOracle(parts)
