"""The catalogue at one version, ready to answer from. Nothing in it ever changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from assort_stream.catalog.collection import Part
from assort_stream.catalog.items import Categories
from assort_stream.catalog.splits import SplitPlan
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput
from assort_stream.messages.learning import Learn
from assort_stream.messages.updates import Placement
from assort_stream.solver.optimizer import default_search
from assort_stream.solver.oracles.annoy import AnnoyOracle
from assort_stream.solver.oracles.exact import ExactOracle
from assort_stream.solver.oracles.union import union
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
    splits: Mapping[str, SplitPlan] = field(default_factory=dict)  # these have no engine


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
