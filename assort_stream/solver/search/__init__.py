"""The searches over thresholds. Each sees only a probe, so any of them runs on any oracle."""

from dataclasses import dataclass
from math import inf
from numbers import Real
from random import Random
from typing import Literal, get_args

from assort_stream.errors import BadInput
from assort_stream.solver.probe import Probe, Reply
from assort_stream.solver.search.approx import approx, narrowest
from assort_stream.solver.search.bisect import bisect
from assort_stream.solver.search.bz import bz
from assort_stream.solver.search.newton import newton

SearchName = Literal["bisect", "approx", "bz", "newton"]

RELATIVE_EPSILON = 0.001
NU = 0.0001
CONFIDENCE = 0.95
ERROR_RATE = 0.01  # gives α = 0.1, as in the paper's experiments

# Below this fraction of the top price, halving an interval of floats stops making progress.
_FINEST = 2.0**-50
OPEN_RANGES = {
    "epsilon": (0, inf),
    "relative_epsilon": (0, 1),
    "confidence": (0, 1),
    "error_rate": (0, 0.25),
}


@dataclass(frozen=True, slots=True)
class Search:
    """A search with its settings. Raises BadInput for settings that cannot work."""

    name: SearchName
    epsilon: float | None = None
    relative_epsilon: float | None = None
    nu: float = NU
    confidence: float = CONFIDENCE
    error_rate: float = ERROR_RATE
    seed: int = 0

    def __post_init__(self) -> None:
        if self.name not in get_args(SearchName):
            raise BadInput(f"search must be one of {get_args(SearchName)}, not {self.name!r}")
        if self.epsilon is not None and self.relative_epsilon is not None:
            raise BadInput("give epsilon or relative_epsilon, not both")
        for field, (low, high) in OPEN_RANGES.items():
            value = getattr(self, field)
            if value is not None and not (isinstance(value, Real) and low < float(value) < high):
                raise BadInput(f"{field} must be above {low} and below {high}, not {value!r}")
        if not 0 <= self.nu < inf:
            raise BadInput(f"nu must be finite and not negative, not {self.nu!r}")
        if self.epsilon is None:
            self.check(top_price=1.0)

    def check(self, top_price: float) -> None:
        """Refuse an Approx whose loop might never end at these prices."""
        if self.name != "approx" or top_price == 0:
            return
        share, least = self._tolerance(top_price, top_price) / top_price, narrowest(self.nu)
        if share <= least + _FINEST * (least > 0):
            raise BadInput(
                f"approx with nu={self.nu:g} needs an epsilon above {least:g} of the top price, "
                f"and this one is {share:g} of it: raise epsilon or lower nu"
            )

    def run(self, probe: Probe, top_price: float) -> Reply:
        if self.name == "newton":
            return newton(probe)
        first = probe(0.0)
        if first.is_optimal or top_price == 0:
            return first
        if self.name == "approx":
            return approx(probe, first, top_price, self._tolerance(top_price, top_price), self.nu)
        # The first set earns no more than the best, so ε is at most that share of the optimum.
        epsilon = self._tolerance(top_price, first.revenue if first.revenue > 0 else top_price)
        if self.name == "bisect":
            return bisect(probe, first, top_price, epsilon)
        random = Random(self.seed)  # afresh, so that a redelivered event gets the same answer
        return bz(probe, first, top_price, epsilon, self.confidence, self.error_rate, random)

    def _tolerance(self, top_price: float, scale: float) -> float:
        epsilon = self.epsilon or (self.relative_epsilon or RELATIVE_EPSILON) * scale
        return max(epsilon, top_price * _FINEST, 1e-300)
