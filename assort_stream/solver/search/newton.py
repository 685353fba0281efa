"""Newton's (Dinkelbach's) method."""

from assort_stream.solver.probe import ROUNDING, Probe, Reply


def newton(probe: Probe) -> Reply:
    """Move the threshold to the best revenue so far until no set beats it."""
    best = probe(0.0)
    while not best.is_optimal:
        # Just above the incumbent, or the rounding error in its gain could hide a better set.
        threshold = max(best.revenue, 0.0) * (1 + ROUNDING)
        best = best.joined(probe(threshold))
        if best.revenue <= threshold:
            break
    return best
