"""The one interface between a search and an oracle.

A set S earns R(S) = Σ pᵢvᵢ / (v₀ + Σ vᵢ), and R(S) ≥ K exactly when its gain, Σ vᵢ(pᵢ − K),
is at least v₀K. So one question serves every search: which set does best at threshold K?
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Positions = NDArray[np.int32]

# Revenues that differ by less than this fraction differ by rounding alone, and count as a tie.
ROUNDING = 1e-14


class Preferences(NamedTuple):
    """One customer's MNL model: weights that others share, and the few that replace some of them.

    Nothing here is ever written. A position outside `shared`, such as -1, overrides nothing.
    """

    shared: Floats
    no_purchase: float
    positions: Positions = np.empty(0, np.int32)  # none twice
    overrides: Floats = np.empty(0)


class Restrictions(NamedTuple):
    """What one request allows, as positions. Each only takes feasible sets away."""

    exclude: Sequence[int] = ()
    candidates: Positions | None = None  # none twice; None allows every item
    require: Sequence[int] = ()  # none twice
    max_items: int | None = None


UNRESTRICTED = Restrictions()


class Reply(NamedTuple):
    """A feasible set with its float64 revenue, and what has been proved about the optimum."""

    revenue: float  # -inf where no feasible set was found
    items: list[int]
    label: Any  # what the oracle's owner calls this set
    bound: float  # no feasible set earns more; inf where nothing is proved
    ceiling: float = inf  # no later probe will find a set that earns more, though there may be one

    @property
    def reach(self) -> float:
        """The most that a search can still hope for."""
        return min(self.bound, self.ceiling)

    @property
    def is_optimal(self) -> bool:
        return self.bound <= max(self.revenue, 0.0) * (1 + ROUNDING)

    def joined(self, other: "Reply") -> "Reply":
        """The better set and the tighter limits of two replies about the same customer."""
        if other is self:  # as from an oracle that has nothing more to offer
            return self
        best = other if other.revenue > self.revenue else self
        bound, ceiling = min(self.bound, other.bound), min(self.ceiling, other.ceiling)
        return Reply(best.revenue, best.items, best.label, bound, ceiling)


def no_set(bound: float = inf) -> Reply:
    return Reply(-inf, [], None, bound)


# Asks for a set that earns at least the threshold. An exact oracle returns one whenever there is
# one. A set that earns less, or `no_set()`, means "no".
Probe = Callable[[float], Reply]


class Oracle(Protocol):
    """The feasible sets at today's prices. Immutable, so threads may share one."""

    @property
    def top_price(self) -> float:
        """The highest price on offer, which no revenue can reach."""

    def probe_for(self, customer: Preferences, restrictions: Restrictions) -> Probe:
        """Fix one request. The customer's weights must be valid."""
