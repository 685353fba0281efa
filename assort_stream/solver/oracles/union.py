"""Several oracles as one: a collection that is kept in shards."""

from collections.abc import Sequence
from operator import attrgetter

from assort_stream.solver.probe import Oracle, Preferences, Probe, Reply, Restrictions, no_set


class UnionOracle:
    def __init__(self, parts: Sequence[Oracle]) -> None:
        self._parts = parts
        self.top_price = max((part.top_price for part in parts), default=0.0)

    def probe_for(self, customer: Preferences, restrictions: Restrictions) -> Probe:
        probes = [part.probe_for(customer, restrictions) for part in self._parts]
        replies = [no_set()] * len(probes)  # all that each part has said so far

        def probe(threshold: float) -> Reply:
            best = max(replies, key=attrgetter("revenue"), default=no_set())
            for part, ask in enumerate(probes):
                floor = max(threshold, best.revenue)
                if replies[part].reach > floor:
                    replies[part] = reply = replies[part].joined(ask(floor))
                    if reply.revenue > best.revenue:
                        best = reply
            bound = max([reply.bound for reply in replies], default=0.0)
            ceiling = max([reply.reach for reply in replies], default=0.0)
            return Reply(best.revenue, best.items, best.label, bound, ceiling)

        return probe


def union(parts: Sequence[Oracle]) -> Oracle:
    """Put the largest part first: its best revenue prunes the others."""
    return parts[0] if len(parts) == 1 else UnionOracle(parts)
