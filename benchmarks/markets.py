"""Simulated shops, and the product's learning run on them with no server in between."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from assort_stream.models.evidence import NOTHING, Evidence, Observations
from assort_stream.models.posterior import FactorPosterior
from assort_stream.solver.oracles.top_items import best_top_items
from assort_stream.solver.probe import Floats

SLOTS = 10
VISITS_PER_DRAW = 50  # about what a busy worker serves from one draw in a shop of this size
_DRAWS_PER_UPDATE = 4
_DELAY = 1_000  # visits, at the least, before one's outcome is learned from

# From a shelf, in the order shown, and the visit's number, to the chance that each item is bought.
Behaviour = Callable[[list[int], int], Floats]


@dataclass(frozen=True)
class Market:
    prices: Floats
    loaded: Floats
    truths: Floats  # a row of true weights for each equal stretch of the visits
    visits: int

    @classmethod
    def unknown(cls, seed: int, items: int, visits: int) -> "Market":
        """Prices and weights are uniform, and the loaded weights are all 1."""
        prices, truth = np.random.default_rng(seed).random((2, items))
        return cls(prices, np.ones(items), truth[None], visits)

    @classmethod
    def misjudged(cls, seed: int, items: int, visits: int, stretches: int = 1) -> "Market":
        """True weights are the loaded ones times a log-normal, halved."""
        random = np.random.default_rng(seed)
        prices, loaded = random.random(items), 0.1 * random.random(items)
        return cls(prices, loaded, loaded * random.lognormal(size=(stretches, items)) / 2, visits)

    def mnl(self, shelf: list[int], visit: int) -> Floats:
        return chances(self.truths[visit * len(self.truths) // self.visits, shelf])

    def optima(self) -> Floats:
        """The best revenue under `mnl`, for each draw's visits."""
        best = [best_top_items(self.prices, truth, 1.0, SLOTS, 0.0)[0] for truth in self.truths]
        return np.repeat(best, self.visits // VISITS_PER_DRAW // len(best))

    def shelf_for(self, weights: Floats) -> list[int]:
        shelf = best_top_items(self.prices, weights, 1.0, SLOTS, 0.0)[1]
        return sorted(shelf, key=lambda item: -self.prices[item] * weights[item])

    def fixed(self, behaviour: Behaviour, weights: Floats) -> Floats:
        """The expected revenue of each draw's visits, with the best shelf for these weights."""
        shelf, starts = self.shelf_for(weights), range(0, self.visits, VISITS_PER_DRAW)
        return np.array([self.prices[shelf] @ behaviour(shelf, visit) for visit in starts])

    def learn(self, behaviour: Behaviour, seed: int, half_life: float = 1e12) -> Floats:
        """The same while learning. Time, and so the half-life, is counted in visits."""
        random, evidence = np.random.default_rng([seed, 1]), Evidence()
        evidence.rows_of(ids := [str(item) for item in range(len(self.prices))])
        posterior, revenues = FactorPosterior.fit(*evidence.counts()), []
        on_the_way: deque[Observations] = deque()
        counts = np.zeros((3, len(ids) + 1))  # bought, exposure and shown; the last is for nothing
        names = [*ids, NOTHING]
        for step, visit in enumerate(range(0, self.visits, VISITS_PER_DRAW), 1):
            shelf = best_top_items(
                self.prices, self.loaded * posterior.draw(random), 1.0, SLOTS, 0.0
            )[1]
            means = self.loaded * posterior.means
            shelf.sort(key=(-self.prices * means).__getitem__)
            bought, rows = behaviour(shelf, visit), [*shelf, -1]
            revenues.append(self.prices[shelf] @ bought)
            exposures = posterior.exposures([*self.loaded[shelf], 1.0], 1 + means[shelf].sum())
            counts[0, rows] += random.multinomial(VISITS_PER_DRAW, [*bought, 1 - bought.sum()])
            counts[1, rows] += VISITS_PER_DRAW * np.array(exposures)
            counts[2, rows] += VISITS_PER_DRAW
            if step % _DRAWS_PER_UPDATE == 0:
                shown, now = np.flatnonzero(counts[2]), visit + VISITS_PER_DRAW
                sales, exposure, times = counts[:, shown]
                on_the_way.append(
                    Observations([names[i] for i in shown], sales, exposure, times, now)
                )
                counts[:] = 0
                if on_the_way[0].time + _DELAY <= now:
                    news = on_the_way.popleft()
                    evidence.put(news.items, *evidence.after(news, half_life))
                    posterior = FactorPosterior.fit(*evidence.counts())
        return np.array(revenues)


def chances(weights: Floats) -> Floats:
    """Under the MNL model, for each row."""
    result: Floats = weights / (1 + weights.sum(axis=-1, keepdims=True))
    return result
