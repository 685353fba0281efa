"""What an objective and the rules in force make of the items: their worths, and the pins."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from math import inf, nan

import numpy as np

from assort_stream.catalog.filters import filter_of
from assort_stream.catalog.listing import Listing
from assort_stream.limits import MAX_NUMBER
from assort_stream.messages.rules import Rule
from assort_stream.messages.updates import Objective, Placement
from assort_stream.solver.oracles.filtered import FilteredLists
from assort_stream.solver.oracles.masks import Mask
from assort_stream.solver.oracles.shortlists import Shortlists
from assort_stream.solver.probe import Floats, Positions

# An objective, and the placements whose rules hold: splits on the way, then the one that answers.
Terms = tuple[Objective, tuple[str, ...]]
NO_TERMS: Terms = "revenue", ()

_FEW_CHANGES = 4_096  # more are no quicker to apply one by one
_NONE = np.empty(0, np.int32)


def matches(rule: Rule, listing: Listing, among: Positions | None = None) -> Positions:
    """The items that a rule names, in its order. `among` spares looking at any others."""
    if rule.where:
        found = filter_of(rule.where, listing)
        return (
            found.members(listing.prices) if among is None else found.among(among, listing.prices)
        )
    count, position_of = len(listing.prices), listing.vocabulary.positions.get
    named = np.fromiter((position_of(item, count) for item in rule.items or ()), np.int32)
    return named[named < count if among is None else np.isin(named, among)]


class Offer:
    """One listing under some rules, from when one of them last began or ended until the next does.

    A worth is what a sale adds to the objective. It is NaN for an item that is hidden or off offer.
    An `earlier` offer of the same rules and period spares the work on all but the `touched` items.
    """

    def __init__(
        self,
        listing: Listing,
        objective: Objective,
        rules: Sequence[Rule],
        now: float,
        earlier: "Offer | None" = None,
        touched: Positions = _NONE,
    ) -> None:
        self.listing, self.objective, self.rules = listing, objective, rules
        periods = [rule.period for rule in rules]
        moments = [moment for period in periods for moment in period]
        self.starts = max((moment for moment in moments if moment <= now), default=-inf)
        self.ends = min((moment for moment in moments if moment > now), default=inf)
        self.in_force = [r for r, (a, b) in zip(rules, periods, strict=True) if a <= now < b]
        self.is_revenue = objective == "revenue" and all(
            rule.factor in (None, 1) for rule in self.in_force
        )
        if not (earlier and earlier.holds_at(now) and len(touched) <= _FEW_CHANGES):
            earlier = None
        self._factors = self._factors_after(earlier, touched)
        self.worths, changed = self._worths_after(earlier, touched)
        self.lists: dict[bool, FilteredLists] = {
            by_group: self._lists_after(
                earlier.lists[by_group] if earlier else None, changed, by_group
            )
            for by_group in (False, True)
        }

    def holds_at(self, now: float) -> bool:
        return self.starts <= now < self.ends

    @cached_property
    def pins(self) -> list[tuple[Rule, Positions]]:
        pinning = [rule for rule in self.in_force if rule.action == "pin"]
        return [(rule, items) for rule in pinning if len(items := matches(rule, self.listing))]

    @cached_property
    def pinned(self) -> Mask:
        return Mask.of(np.concatenate([_NONE, *(items for _, items in self.pins)]))

    def _lists_after(
        self, earlier: FilteredLists | None, changed: Positions | None, by_group: bool
    ) -> FilteredLists:
        prices, products = self.listing.prices, self.listing.products if by_group else None
        if earlier is None or changed is None:
            return FilteredLists(Shortlists(self.worths, products), prices)
        shortlists = earlier.unfiltered.repriced(self.worths, changed, products)
        return earlier.repriced(shortlists, prices, changed)

    def _factors_after(self, earlier: "Offer | None", touched: Positions) -> Floats | None:
        """The product of each item's boosts, NaN if it is hidden; None if no rule does either."""
        if not (rules := [rule for rule in self.in_force if rule.action != "pin"]):
            return None
        factors, among = np.ones(len(self.listing.prices)), None
        if earlier and earlier._factors is not None:
            factors[: len(earlier._factors)], among = earlier._factors, touched
            factors[touched] = 1.0
        for rule in rules:
            items = matches(rule, self.listing, among)
            factor = nan if rule.factor is None else rule.factor
            factors[items] = np.minimum(factors[items] * factor, MAX_NUMBER)
        return factors

    def _worths_after(
        self, earlier: "Offer | None", touched: Positions
    ) -> tuple[Floats, Positions | None]:
        """The worths, and those that changed if they are few."""
        prices, costs = self.listing.prices, self.listing.costs
        if self.objective == "revenue" and self._factors is None:
            return prices, touched
        if earlier is None:
            return self._worths_of(np.arange(len(prices), dtype=np.int32)), None
        if self.objective == "margin" and costs.median_rate != earlier.listing.costs.median_rate:
            touched = np.union1d(touched, costs.lacking(len(prices)))
        worths = np.concatenate([earlier.worths, np.full(len(prices) - len(earlier.worths), nan)])
        worths[touched] = self._worths_of(touched)
        return worths, touched if len(touched) <= _FEW_CHANGES else None

    def _worths_of(self, items: Positions) -> Floats:
        prices, costs = self.listing.prices, self.listing.costs
        worths = costs.margins(items, prices) if self.objective == "margin" else prices[items]
        if self._factors is not None:
            worths = worths.clip(-MAX_NUMBER) * self._factors[items]
        return worths.clip(-MAX_NUMBER, MAX_NUMBER)


class Offers:
    """A snapshot's offers. Threads may share it: at worst two make the same offer."""

    def __init__(self, listing: Listing, placements: Mapping[str, Placement]) -> None:
        self._listing, self._placements = listing, placements
        self._made: dict[Terms, Offer] = {}

    def get(self, terms: Terms, now: float) -> Offer:
        """Rules start and end here, by the clock, and with no update."""
        offer = self._made.get(terms)
        if offer is None or not offer.starts <= now < offer.ends:
            offer = self._made[terms] = Offer(self._listing, terms[0], self._rules(terms), now)
        return offer

    def take_over(
        self, earlier: "Offers", touched: Positions, needed: Iterable[Terms], now: float
    ) -> None:
        """Make the offers that are needed, or were in use, ahead of the first session."""
        in_use = list(earlier._made) if earlier._placements == self._placements else []
        for terms in {*needed, *in_use}:
            rules, offer = self._rules(terms), earlier._made.get(terms)
            offer = offer if offer and offer.rules == rules else None
            if offer is None or offer.listing is not self._listing:
                offer = Offer(self._listing, terms[0], rules, now, offer, touched)
            self._made[terms] = offer

    def _rules(self, terms: Terms) -> list[Rule]:
        return [rule for name in terms[1] for rule in self._placements[name].rules]


def terms_of(*route: Placement) -> Terms:
    """The last placement is the one that answers."""
    return route[-1].objective, tuple(placement.id for placement in route if placement.rules)
