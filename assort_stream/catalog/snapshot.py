"""The catalogue at one version, ready to answer from. Nothing in it ever changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from assort_stream.catalog.engine import Engine
from assort_stream.catalog.listing import Categories, Listing
from assort_stream.catalog.offers import Offers
from assort_stream.catalog.similar.likeness import Likeness
from assort_stream.catalog.splits import SplitPlan, reachable
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.rules import Rule
from assort_stream.messages.updates import Placement
from assort_stream.solver.oracles.variants import Products
from assort_stream.solver.probe import Floats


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
    offers: Offers
    likeness: Likeness | None  # only where a placement is `similar`
    _reached: dict[str, tuple[Placement, ...]] = field(default_factory=dict, init=False)

    @property
    def products(self) -> Products:
        return self.listing.products

    @property
    def reads_orders(self) -> bool:
        return any(placement.reads_orders for placement in self.placements.values())

    def with_rules(self, name: str, rules: tuple[Rule, ...]) -> "Snapshot":
        """The catalogue as it would be if a placement had other rules."""
        placement = self.placements[name].model_copy(update={"rules": rules})
        placements, engines = {**self.placements, name: placement}, dict(self.engines)
        if name in engines:
            engines[name] = replace(engines[name], placement=placement)
        offers = Offers(self.listing, placements)
        return replace(self, engines=engines, placements=placements, offers=offers)

    def reach(self, name: str) -> tuple[Placement, ...]:
        """The placement and all that its arms lead to; none for an unknown name."""
        if name not in self._reached and name in self.placements:
            names = sorted(reachable(name, self.placements) & self.placements.keys())
            self._reached[name] = tuple(self.placements[each] for each in names)
        return self._reached.get(name, ())
