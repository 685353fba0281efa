"""Assort-MNL: the paper's ε-binary search."""

from assort_stream.solver.probe import Probe, Reply


def bisect(probe: Probe, best: Reply, top_price: float, epsilon: float) -> Reply:
    """Halve an interval around the optimum. On an exact oracle, `best` ends within ε of it."""
    low, high = max(best.revenue, 0.0), min(top_price, best.reach)
    while high - low > epsilon:
        threshold = (low + high) / 2
        best = best.joined(probe(threshold))
        if best.revenue < threshold:
            high = threshold
        low, high = max(low, best.revenue), min(high, best.reach)
    return best
