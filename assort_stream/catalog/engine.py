"""How one placement is solved."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from assort_stream.catalog.collection import Part
from assort_stream.catalog.offers import Offer, Terms, terms_of
from assort_stream.errors import BadInput
from assort_stream.messages.learning import Learn
from assort_stream.messages.updates import Placement
from assort_stream.solver.optimizer import default_search
from assort_stream.solver.oracles.annoy import AnnoyOracle
from assort_stream.solver.oracles.exact import ExactOracle
from assort_stream.solver.oracles.shelf import Quotas
from assort_stream.solver.oracles.union import union
from assort_stream.solver.probe import Floats, Oracle, Positions
from assort_stream.solver.search import Search


@dataclass(frozen=True, eq=False)
class Engine:
    """Its oracles maximise revenue, and know no rule."""

    placement: Placement
    index: Literal["exact", "annoy"]
    search: Search
    oracle: Oracle
    exact: Oracle  # over the same sets, to measure what Annoy loses
    quotas: Quotas | None  # its capacity rules, or its fallback's
    parts: Sequence[Part]  # its collection
    problem: str | None  # why the search is not the one that was asked for
    degraded: bool  # it is not wholly the placement that ops described
    offer: Offer | None = None  # whose worths its oracles have, where those are not the prices
    _under: dict[Offer, "Engine"] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        placement: Placement,
        index: Literal["exact", "annoy"],
        oracles: dict[str, Oracle],
        quotas: Quotas | None,
        parts: Sequence[Part] = (),
    ) -> "Engine":
        search, oracle, problem = placement.plan(default_search(index)), oracles[index], None
        try:
            search.check(oracle.top_price)
        except BadInput as error:
            # A price rise can do this, and it should not take the placement down.
            search, problem = Search("bisect", epsilon=search.epsilon), str(error)
        degraded = bool(problem or placement.unusable_fields)
        exact = oracles["exact"]
        return cls(placement, index, search, oracle, exact, quotas, parts, problem, degraded)

    @cached_property
    def learn(self) -> Learn | None:
        return self.placement.learn

    @cached_property
    def terms(self) -> Terms:
        return terms_of(self.placement)

    @cached_property
    def is_plain(self) -> bool:
        """Whether its oracle is all that it takes to answer."""
        placement = self.placement
        wanted = placement.rules, placement.by_group, placement.similar, placement.fallback
        return not (any(wanted) or placement.skip_bought_days or placement.objective != "revenue")

    @cached_property
    def collected(self) -> Positions:
        """The items that its collection's sets hold."""
        held = [part.shard.positions for part in self.parts]
        return held[0] if len(held) == 1 else np.unique(np.concatenate([np.empty(0, "i4"), *held]))

    def under(self, offer: Offer) -> "Engine":
        """A collection's engine, with the offer's worths for prices."""
        if offer.worths is offer.listing.prices or offer is self.offer:
            return self
        if (engine := self._under.get(offer)) is None:
            oracles = oracles_over(self.parts, offer.worths)
            engine = Engine.of(self.placement, self.index, oracles, self.quotas, self.parts)
            engine = self._under[offer] = replace(engine, offer=offer)
        return engine


def oracles_over(parts: Sequence[Part], prices: Floats) -> dict[str, Oracle]:
    """A collection's oracle for each index. Annoy's searches the overlay exactly."""
    exact = [
        ExactOracle(
            part.shard.groups,
            part.shard.positions,
            prices,
            part.alive,
            part.ids,
            part.shard.lookups,
        )
        for part in parts
    ]
    annoy = [
        AnnoyOracle(sets, part.shard.forests) if part.shard.forests else sets
        for part, sets in zip(parts, exact, strict=True)
    ]
    return {"exact": union(exact), "annoy": union(annoy)}
