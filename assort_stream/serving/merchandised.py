"""The way to an answer where rules, products, filters or a fixed list have a say."""

from collections.abc import Sequence
from typing import NamedTuple

from assort_stream.catalog.engine import Engine
from assort_stream.catalog.offers import terms_of
from assort_stream.catalog.snapshot import Snapshot
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import Capacity
from assort_stream.models.draws import Draw
from assort_stream.models.weights import Model
from assort_stream.serving.choosing import Chosen, Fallback, choose, from_list
from assort_stream.serving.complements import complements
from assort_stream.serving.page import positions_in
from assort_stream.serving.routes import Route
from assort_stream.serving.scope import Scope, scope_of
from assort_stream.serving.showing import Shown, show
from assort_stream.serving.similar import alternatives, newest_viewed
from assort_stream.solver.probe import Preferences

_USUAL_SLOTS = 10  # alternatives to look for, where nothing limits the shelf


class Brief(NamedTuple):
    """What to choose from, and for whom."""

    scope: Scope
    model: Model
    engine: Engine | None  # None for a fixed list
    draw: Draw | None
    loaded: Preferences
    drawn: Preferences  # the same, unless the placement learns
    fixed: Sequence[int] | None = None
    cart: Sequence[int] = ()  # for a fallback

    def choose(self) -> Chosen:
        if self.engine:
            return choose(self.scope, self.engine, self.drawn, self._fall_back)
        return from_list(self.scope, self.fixed, self.loaded)

    def show(self, chosen: Chosen) -> Shown:
        scope, loaded, _ = chosen.fallback or (self.scope, self.loaded, None)
        posterior = self.draw.posterior if self.draw else None
        return show(chosen, scope, self.model, loaded, posterior, ranked=bool(self.engine))

    def _fall_back(self, held: list[int]) -> Fallback:
        """No set says what goes with the required items, so their records do, as a cart's would."""
        scope, model, engine, draw = self.scope, self.model, self.engine, self.draw
        assert engine and engine.placement.fallback
        rules = engine.placement.fallback
        related, count = [*model.related, *model.required], len(scope.offer.worths)
        anchors, slots = [*scope.require, *self.cart], _slots(rules, scope)
        if not anchors or rules.category_limits or rules.reference.items or slots <= len(held):
            return Fallback(scope, *preferences_of(model._replace(related=related), draw, count))
        own, drawn = preferences_of(model._replace(related=()), draw, count)
        loaded, candidates = complements(
            anchors, related, scope.offer.listing, own, scope.beside(held).allowed,
            slots - len(held), by_group=engine.placement.by_group,
        )  # fmt: skip
        drawn = draw.times(loaded, drawn.shared) if draw else loaded
        return Fallback(scope.narrowed(candidates), loaded, drawn)


def brief_of(
    session: Session,
    snapshot: Snapshot,
    model: Model,
    route: Route,
    engine: Engine | None,
    draw: Draw | None,
    now: float,
) -> Brief:
    placements = (*route.splits, engine.placement) if engine else route.splits
    terms = engine.terms if engine and not route.splits else terms_of(*placements)
    scope = scope_of(session, model, placements, snapshot, snapshot.offers.get(terms, now))
    count = len(snapshot.prices)
    if engine is None:
        fixed = positions_in(route.items, snapshot) if route.items else None
        return Brief(scope, model, None, None, *preferences_of(model, None, count), fixed)
    placement = engine.placement
    viewed = newest_viewed(session.viewed, snapshot.listing) if placement.similar else None
    if viewed is None or snapshot.likeness is None:
        cart = positions_in(session.cart, snapshot) if placement.fallback else ()
        return Brief(scope, model, engine, draw, *preferences_of(model, draw, count), None, cart)
    scope = scope.without(snapshot.products.variants_of([viewed]))
    own, drawn = preferences_of(model._replace(related=()), draw, count)
    loaded, candidates = alternatives(
        viewed, snapshot.listing, snapshot.likeness, own, scope.allowed,
        _slots(placement.capacity or placement.fallback, scope), by_group=placement.by_group,
    )  # fmt: skip
    drawn = draw.times(loaded, drawn.shared) if draw else loaded
    return Brief(scope.narrowed(candidates), model, engine, draw, loaded, drawn)


def preferences_of(model: Model, draw: Draw | None, count: int) -> tuple[Preferences, Preferences]:
    """As loaded, and times the draw's factors."""
    if draw:
        return draw.preferences(model)
    customer = model.preferences(count)
    return customer, customer


def _slots(rules: Capacity | None, scope: Scope) -> int:
    limits = rules.max_items if rules else None, scope.choice.max_items
    usual = max(_USUAL_SLOTS, rules.min_items if rules else 0)
    return min((limit for limit in limits if limit is not None), default=usual)
