"""Assort-MNL(Approx): bisection that allows for an oracle which is wrong by a factor ν."""

from assort_stream.solver.probe import Probe, Reply


def narrowest(nu: float) -> float:
    """The width, as a fraction of the top price, that the interval may never get below."""
    return 2 * (nu * nu + 2 * nu)


def approx(probe: Probe, best: Reply, top_price: float, epsilon: float, nu: float) -> Reply:
    """End within ε of the optimum if the oracle keeps to ν. ε must exceed `narrowest(nu)`."""
    low, high = max(best.revenue, 0.0), min(top_price, best.reach)
    while min(high, best.reach) - low > epsilon:
        threshold = (low + high) / 2
        # The paper's K̂, in money: whenever some set earns K, the oracle's set earns K̂.
        relaxed = top_price + (1 + nu) ** 2 * (threshold - top_price)
        best = best.joined(probe(threshold))
        if best.revenue >= threshold:
            low = best.revenue
        elif best.revenue < relaxed:
            high = threshold
        else:
            low = best.revenue  # at least K̂; nothing is learnt about the upper end
    return best
