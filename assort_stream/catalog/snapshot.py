"""The catalogue at one version, ready to answer from. Nothing in it ever changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from assort_stream.catalog.collection import Part
from assort_stream.catalog.listing import Categories, Listing
from assort_stream.catalog.splits import SplitPlan, reachable
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput
from assort_stream.messages.learning import Learn
from assort_stream.messages.updates import Placement
from assort_stream.solver.optimizer import default_search
from assort_stream.solver.oracles.annoy import AnnoyOracle
from assort_stream.solver.oracles.exact import ExactOracle
from assort_stream.solver.oracles.union import union
from assort_stream.solver.oracles.variants import Products
from assort_stream.solver.probe import Floats, Oracle
from assort_stream.solver.search import Search


@dataclass(frozen=True, slots=True)
class Engine:
    """How one placement is solved."""

    placement: Placement
    index: Literal["exact", "annoy"]
    search: Search
    oracle: Oracle
    exact: Oracle  # over the same sets, to measure what Annoy loses
    problem: str | None = None  # why the search is not the one that was asked for
    degraded: bool = False  # it is not wholly the placement that ops described

    @classmethod
    def of(
        cls, placement: Placement, index: Literal["exact", "annoy"], oracle: Oracle, exact: Oracle
    ) -> "Engine":
        search = placement.plan(default_search(index))
        try:
            search.check(oracle.top_price)
        except BadInput as error:
            # A price rise can do this, and it should not take the placement down.
            search = Search("bisect", epsilon=search.epsilon)
            return cls(placement, index, search, oracle, exact, str(error), True)
        degraded = bool(placement.unusable_fields)
        return cls(placement, index, search, oracle, exact, None, degraded)

    @property
    def learn(self) -> Learn | None:
        return self.placement.learn


@dataclass(frozen=True, slots=True)
class Snapshot:
    version: int
    vocabulary: Vocabulary  # may since have grown past `prices`
    prices: Floats  # NaN for an item that is unknown or out of stock
    categories: Categories
    engines: Mapping[str, Engine]
    splits: Mapping[str, SplitPlan]  # these have no engine
    placements: Mapping[str, Placement]  # splits too
    listing: Listing
    _reached: dict[str, tuple[Placement, ...]] = field(default_factory=dict)

    @property
    def products(self) -> Products:
        return self.listing.products

    @property
    def reads_orders(self) -> bool:
        return any(placement.reads_orders for placement in self.placements.values())

    def reach(self, name: str) -> tuple[Placement, ...]:
        """The placement and all that its arms lead to; none for an unknown name."""
        if name not in self._reached and name in self.placements:
            names = sorted(reachable(name, self.placements) & self.placements.keys())
            self._reached[name] = tuple(self.placements[each] for each in names)
        return self._reached.get(name, ())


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
