"""One factor for each item, drawn from a posterior, and the weights that it makes of a model."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from assort_stream.models.posterior import FactorPosterior
from assort_stream.models.weights import Model, Segment
from assort_stream.solver.oracles.variants import Products
from assort_stream.solver.probe import Floats, Preferences

# Newcomers have no loaded weight. There may be thousands, so each draw tries only a few.
_TRIALS = 3
_PROVEN_PURCHASES = 10  # from then on a newcomer competes as any other item does
_LEADERS = 10


class Draw:
    """Threads may share one. Without `random`, the factors are the posterior's means.

    The posterior has an entry for each of the prices. With `products`, the variants of each have
    the same entry, and share one factor.
    """

    def __init__(
        self,
        posterior: FactorPosterior,
        prices: Floats,
        random: np.random.Generator | None = None,
        products: Products | None = None,
    ) -> None:
        self.posterior, self._prices, self.is_exploring = posterior, prices, random is not None
        self.degraded = False  # Redis could not say whether more has been learned
        self._factors = posterior.draw(random) if random else posterior.means
        self.products = products
        if products and random:
            self._factors = self._factors[products.of_items]
        self._lots = random.random(_TRIALS) if random else np.empty(0)
        # The solver caches shortlists by a vector's identity, so each segment's is made once.
        self._vectors: WeakKeyDictionary[Segment, tuple[Floats, Floats]] = WeakKeyDictionary()
        self.segments_used = 0

    def preferences(self, model: Model) -> tuple[Preferences, Preferences]:
        """The customer's weights as loaded, and times the factors."""
        shared, scaled = self._vectors.get(model.segment) or self._scale(model.segment)
        loaded = model.preferences_over(shared)
        return loaded, self.times(loaded, scaled)

    def times(self, loaded: Preferences, scaled: Floats) -> Preferences:
        """These weights times the factors, given the shared ones that already are."""
        shared, no_purchase, positions, overrides = loaded
        if len(positions) and len(shared):
            overrides = overrides * self._factors.take(positions, mode="clip")
        return Preferences(scaled, no_purchase, positions, overrides)

    def _scale(self, segment: Segment) -> tuple[Floats, Floats]:
        count, factors = len(self._factors), self._factors
        shared, newcomers = segment.with_newcomers(count)
        if self.products and len(newcomers):
            shared, newcomers = _new_products(segment, shared, newcomers, self.products)
        scaled = shared * factors
        waiting = newcomers[self.posterior.bought[newcomers] < _PROVEN_PURCHASES]
        if len(waiting):
            scaled[waiting] = segment.vector(count)[waiting] * factors[waiting]
            on_offer = waiting[self._prices[waiting] >= 0][::-1]
            if len(on_offer) and self.is_exploring:
                # Each rank is drawn on a log scale, so the newest products are tried the most.
                tried = on_offer[((len(on_offer) + 1) ** self._lots).astype(np.intp) - 1]
                if self.products:
                    tried = self.products.variants_of(tried.tolist()).astype(np.intp)
                scaled[tried] = shared[tried] * factors[tried] * self._head_start()
        self._vectors[segment], self.segments_used = (shared, scaled), self.segments_used + 1
        return shared, scaled

    def _head_start(self) -> float:
        """What learning has raised the leading items by. Without it, a newcomer gets no place."""
        means, prior = self.posterior.means, self.posterior.prior_mean
        raised = np.sort(means[means > prior])[-_LEADERS:]
        return float(np.median(raised)) / prior if len(raised) else 1.0


def _new_products(
    segment: Segment, filled: Floats, newcomers: NDArray[np.intp], products: Products
) -> tuple[Floats, NDArray[np.intp]]:
    """A size that never sold is no newcomer, and a new product's variants share one's weight."""
    count, numbers = len(filled), products.of_items[newcomers]
    sizes = np.bincount(products.of_items)[numbers]
    is_new = np.bincount(numbers)[numbers] == sizes
    own = segment.vector(count)[newcomers]
    shared = filled.copy()
    # A segment that follows orders has given its newcomers their weights itself.
    shared[newcomers] = np.where(
        is_new & (filled[newcomers] != own), filled[newcomers] / sizes, own
    )
    return shared, newcomers[is_new]


DrawFor = Callable[[str], Draw]  # takes a learning placement's id
