"""For each item shown, the rule that holds it there, or else the main source of its weight."""

from collections.abc import Sequence

import numpy as np

from assort_stream.catalog.offers import matches
from assort_stream.messages.rules import Rule
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import Placement
from assort_stream.models.trend import Following
from assort_stream.models.weights import Model
from assort_stream.serving.choosing import Chosen
from assort_stream.serving.merchandised import Brief
from assort_stream.serving.similar import newest_viewed
from assort_stream.solver.oracles.variants import NO_LINKS
from assort_stream.solver.overrides import weights_at
from assort_stream.solver.probe import Preferences

_GOES_WITH = "goes with the cart or a viewed item"
_FROM_ORDERS = {
    "recent purchase": "a recent purchase of this customer's",
    "new": "new in the shop",
    "trending": "trending: it sells better than it did",
}


class Reasons:
    def __init__(
        self,
        session: Session,
        route: Sequence[Placement],
        brief: Brief,
        chosen: Chosen,
        unboosted: Sequence[int],
    ) -> None:
        """`unboosted` has the items that would be shown if no rule boosted anything."""
        self._session, self._route, self._brief, self._chosen = session, route, brief, chosen
        self._listing, self._unboosted = brief.scope.offer.listing, set(unboosted)

    def of(self, item: str, loaded: Model, following: Following | None) -> str:
        """`loaded` is the model before it followed any orders."""
        listing, placement, brief = self._listing, self._route[-1], self._brief
        count, rules = len(listing.prices), placement.capacity
        if item in self._session.require:
            return "required"
        if (position := listing.vocabulary.positions.get(item, count)) >= count:
            return "no longer in the catalogue"
        slot = [position]
        if brief.scope.choice.links is not NO_LINKS:
            slot = brief.scope.allowed(listing.products.variants_of(slot)).tolist() or slot
        if ruled := self._by_rule(slot):
            return ruled
        if brief.engine is None:
            return "on the fixed list"
        if rules and rules.reference.kept and item in rules.reference.items:
            return "in the reference"
        if placement.similar and newest_viewed(self._session.viewed, listing) is not None:
            return "like the viewed item"
        if self._chosen.fallback and self._session.require:
            return "no set fits, so it is the best match for the required item"
        source = self._source(slot)
        if following and placement.follow_orders and source != _GOES_WITH:
            found = {following.reason(loaded, variant) for variant in slot}
            return next((text for name, text in _FROM_ORDERS.items() if name in found), source)
        return source

    def _by_rule(self, slot: list[int]) -> str | None:
        variants, offer = np.array(slot, np.int32), self._brief.scope.offer
        named = [rule for rule in offer.in_force if len(matches(rule, self._listing, variants))]
        for rule in named:
            if rule.action == "pin":
                return f"pinned by {self._label(rule)}"
        for rule in named if self._unboosted.isdisjoint(slot) else ():
            if rule.factor and rule.factor > 1:
                return f"boosted {rule.factor:g} times by {self._label(rule)}"
        return None

    def _label(self, rule: Rule) -> str:
        owner = next(placement for placement in self._route if rule in placement.rules)
        label = f"the rule {rule.name!r}" if rule.name else f"rule {owner.rules.index(rule) + 1}"
        return label if owner is self._route[-1] else f"{label} of {owner.id}"

    def _source(self, slot: list[int]) -> str:
        model, draw, count = self._brief.model, self._brief.draw, len(self._listing.prices)
        personal = model._replace(related=()).preferences(count)
        stages = Preferences(personal.shared, 1.0), personal, model.preferences(count)
        shared, own, related = (sum(weights_at(stage, slot)) for stage in stages)
        parts = {
            "sells in this segment": shared,
            "this customer's own taste": own - shared,
            _GOES_WITH: related - own,
        }
        if draw:
            if not related:
                return "has no loaded weight, and is learned from scratch"
            factor = draw.posterior.means[slot[0]] / draw.posterior.prior_mean
            parts["sells better here than its model says"] = related * (factor - 1)
        return max(parts, key=parts.__getitem__)
