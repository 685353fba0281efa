"""Assort-MNL(BZ): Burnashev and Zigangirov's search, for an oracle that sometimes fails."""

from bisect import bisect_left
from math import ceil, log, sqrt
from random import Random

from assort_stream.solver.probe import Probe, Reply


class Posterior:
    """Belief about which ε-wide bin holds the optimum.

    It is flat between the edges that were probed, so it is kept as one piece for each gap.
    Its size follows the number of steps, however many bins there are.
    """

    def __init__(self, bins: int) -> None:
        self.edges = [0, bins]
        self.masses = [1.0]

    def median(self) -> tuple[int, float]:
        """The bin that holds the median, and the share of that bin which lies below it."""
        piece, wanted = 0, 0.5
        while self.masses[piece] <= wanted and piece + 1 < len(self.masses):
            wanted -= self.masses[piece]
            piece += 1
        width = self.edges[piece + 1] - self.edges[piece]
        offset = width * wanted / self.masses[piece]
        whole = min(int(offset), width - 1)
        return self.edges[piece] + whole, offset - whole

    def sample(self, random: Random) -> int:
        """An edge of the median's bin. The paper's τ₁ / (τ₁ + τ₂) is the share below the median."""
        left, share_below = self.median()
        return left + (random.random() < share_below)

    def update(self, edge: int, reached: bool, alpha: float) -> None:
        """Bayes' rule for "the optimum reaches this edge", heard wrongly with probability α."""
        cut = bisect_left(self.edges, edge)
        if self.edges[cut] != edge:
            left, right, mass = self.edges[cut - 1], self.edges[cut], self.masses[cut - 1]
            density = mass / (right - left)
            self.masses[cut - 1 : cut] = density * (edge - left), density * (right - edge)
            self.edges.insert(cut, edge)
        below, above = (alpha, 1 - alpha) if reached else (1 - alpha, alpha)
        masses = [m * below for m in self.masses[:cut]] + [m * above for m in self.masses[cut:]]
        total = sum(masses)
        self.masses = [mass / total for mass in masses]


def steps(bins: int, confidence: float, error_rate: float) -> int:
    """The paper's T: enough steps to be ε-optimal with probability `confidence`."""
    if bins < 2:
        return 0
    return ceil(log((1 - confidence) / (bins - 1)) / log(0.5 + sqrt(error_rate)))


def bz(
    probe: Probe,
    best: Reply,
    top_price: float,
    epsilon: float,
    confidence: float,
    error_rate: float,
    random: Random,
) -> Reply:
    """Probe near the posterior's median, so that a wrong "no" can be overturned later."""
    bins = ceil(min(top_price, max(best.reach, 0.0)) / epsilon)
    posterior = Posterior(bins)
    for _ in range(steps(bins, confidence, error_rate)):
        if best.reach - max(best.revenue, 0.0) <= epsilon:
            break
        edge = posterior.sample(random)
        # A set in hand already answers every threshold up to its own revenue, without error.
        if best.revenue < edge * epsilon:
            best = best.joined(probe(edge * epsilon))
        posterior.update(edge, best.revenue >= edge * epsilon, alpha=sqrt(error_rate))
    return best
