"""A shop whose dear staples sell whether or not a shelf shows them, under each way of crediting.

Its simulated visits go through the learner's own code for crediting, counting and drawing.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from assort_stream.learner.attribution.credit import (
    Impression,
    OpenOrder,
    SessionFeedback,
    observe,
    sales_of,
)
from assort_stream.models.evidence import Evidence, Observations
from assort_stream.models.posterior import FactorPosterior
from assort_stream.solver.probe import Floats
from benchmarks.markets import VISITS_PER_DRAW, Market, chances

_STAPLES, _STAPLE_RATE = 20, 0.1  # each is bought in this share of all visits
_CLICKS_REPORTED = 0.9  # of those that lead to a purchase
_IDLE_CLICKS = 0.02  # the chance that an item shown is clicked, for no purchase
_DRAWS_PER_UPDATE, _UPDATES_LATE = 4, 5


@dataclass(frozen=True)
class StaplesShop:
    """The first items are the staples. The shelf causes every sale but theirs."""

    market: Market
    shortcut: float  # the share of a staple's buyers who reach it through the shelf, if it is there

    @classmethod
    def of(cls, seed: int, items: int, visits: int, shortcut: float) -> "StaplesShop":
        """A sales log cannot tell why staples sell, so it gives them the highest weights."""
        market = Market.misjudged(seed, items, visits)
        prices, loaded, truths = market.prices.copy(), market.loaded.copy(), market.truths.copy()
        prices[:_STAPLES] = np.random.default_rng([seed, 3]).uniform(2, 4, _STAPLES)
        loaded[:_STAPLES], truths[:, :_STAPLES] = _STAPLE_RATE, 0
        return cls(replace(market, prices=prices, loaded=loaded, truths=truths), shortcut)

    def learn(self, seed: int, needs_click: bool) -> Floats:
        """The revenue that each draw's shelf causes, as a share of the most that one can."""
        market, random, evidence = self.market, np.random.default_rng([seed, 4]), Evidence()
        evidence.rows_of([str(item) for item in range(len(market.prices))])
        posterior, revenues = FactorPosterior.fit(*evidence.counts()), []
        on_the_way: deque[Observations] = deque()
        answers: list[Impression] = []
        sold: list[set[str]] = []
        for step, visit in enumerate(range(0, market.visits, VISITS_PER_DRAW), 1):
            shelf = market.shelf_for(market.loaded * posterior.draw(random))
            revenues.append(market.prices[shelf] @ market.mnl(shelf, visit))
            total = 1 + (market.loaded * posterior.means)[shelf].sum()
            exposures = posterior.exposures([*market.loaded[shelf], 1.0], total)
            answer = Impression(visit + 1, "s", "e", list(map(str, shelf)), exposures)
            for feedback in self._visits(shelf, answer.time, random):
                answers.append(answer)
                sold.append(sales_of(answer, np.inf, {"s": feedback}, {}, needs_click))
            if step % _DRAWS_PER_UPDATE == 0:
                on_the_way.append(observe(answers, sold))
                answers, sold = [], []
                if len(on_the_way) > _UPDATES_LATE:
                    news = on_the_way.popleft()
                    evidence.put(news.items, *evidence.after(news, 1e12))
                    posterior = FactorPosterior.fit(*evidence.counts())
        shares: Floats = np.array(revenues) / market.optima()
        return shares

    def _visits(
        self, shelf: list[int], time: float, random: np.random.Generator
    ) -> Iterator[SessionFeedback]:
        """Staples that are not on the shelf sell too, but no answer could be credited with them."""
        shape, items = (VISITS_PER_DRAW, len(shelf)), np.array(shelf)
        odds = chances(self.market.truths[0, shelf])
        caused = random.multinomial(1, [*odds, 1 - odds.sum()], VISITS_PER_DRAW)[:, :-1] > 0
        anyway = (random.random(shape) < _STAPLE_RATE) & (items < _STAPLES)
        through_shelf = caused | (anyway & (random.random(shape) < self.shortcut))
        clicked = through_shelf & (random.random(shape) < _CLICKS_REPORTED)
        clicked |= random.random(shape) < _IDLE_CLICKS
        for bought, opened in zip(caused | anyway, clicked, strict=True):
            feedback = SessionFeedback([OpenOrder(time, list(map(str, items[bought].tolist())))])
            for item in items[opened].tolist():
                feedback.add_click("e", str(item), time)
            yield feedback
