"""What one session may be shown, once its page, its purchases and the rules have had their say."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from assort_stream.catalog.filters import filter_of
from assort_stream.catalog.offers import Offer
from assort_stream.catalog.snapshot import Snapshot
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import Placement
from assort_stream.models.weights import Model
from assort_stream.serving.page import positions_in
from assort_stream.solver.oracles.masks import Filter, Mask
from assort_stream.solver.oracles.products import Choice
from assort_stream.solver.oracles.slots import showable_among
from assort_stream.solver.oracles.variants import NO_LINKS, Links
from assort_stream.solver.probe import Positions

_NONE = np.empty(0, np.int32)


class Scope(NamedTuple):
    offer: Offer
    choice: Choice
    require: list[int]

    def allowed(self, items: Positions) -> Positions:
        """Those that may be shown, in their order."""
        return showable_among(items, self.choice.showable)

    def without(self, items: Positions) -> "Scope":
        """Not these, unless they are required."""
        worths, prices, test, left_out = self.choice.showable
        left_out = np.concatenate([left_out, _less(items, self.require)])
        choice = self.choice._replace(showable=(worths, prices, test, left_out))
        return Scope(self.offer, choice, self.require)

    def beside(self, held: list[int]) -> "Scope":
        """No variant of these."""
        return self._replace(require=[]).without(self.offer.listing.products.variants_of(held))

    def narrowed(self, candidates: Positions) -> "Scope":
        """Only these, and what is required or pinned."""
        pins = [items for _, items in self.offer.pins]
        (worths, prices, _, left_out), wanted, links, most = self.choice
        require = _array(self.require)
        if links is not NO_LINKS:
            require = self.offer.listing.products.variants_of(require)
        mask = Mask.of(np.concatenate([candidates, require, *pins]))
        wanted = wanted.within(mask)
        choice = Choice((worths, prices, wanted.test, left_out), wanted, links, most)
        return Scope(self.offer, choice, self.require)


def scope_of(
    session: Session, model: Model, route: Sequence[Placement], snapshot: Snapshot, offer: Offer
) -> Scope:
    """`route` has the splits on the way, and last the placement that answers."""
    placement, require = route[-1], []
    wanted = _filter_of(session, snapshot)
    if session.require:
        require = positions_in(required := dict.fromkeys(session.require), snapshot)
        if len(require) < len(required):
            wanted = Filter(Mask())
    left_out = _NONE
    if session.exclude or session.cart:
        left_out = _off_the_page(session, require, placement.by_group, snapshot)
    days = max([each.skip_bought_days or 0.0 for each in route])
    if days and (bought := model.bought_within(days)):
        skipped = _less(snapshot.products.variants_of(bought), require)
        if offer.pins:
            skipped = skipped[skipped < len(snapshot.prices)]
            skipped = _less(skipped, Filter(offer.pinned).among(skipped, snapshot.prices).tolist())
        left_out = np.concatenate([left_out, skipped])
    links = _links_for(require, snapshot) if placement.by_group else NO_LINKS
    showable = offer.worths, snapshot.prices, wanted.test, left_out
    return Scope(offer, Choice(showable, wanted, links, session.max_items), require)


def _filter_of(session: Session, snapshot: Snapshot) -> Filter:
    wanted = filter_of(session.where, snapshot.listing, session.categories)
    if session.candidates is not None:
        candidates = np.array(positions_in(session.candidates, snapshot), np.int32)
        wanted = wanted.within(Mask.of(candidates))
    return wanted


def _off_the_page(
    session: Session, require: list[int], by_group: bool, snapshot: Snapshot
) -> Positions:
    """Where slots hold products, the cart rules out a whole product, as does an excluded group."""
    excluded, in_cart = (
        positions_in(session.exclude, snapshot),
        positions_in(session.cart, snapshot),
    )
    if require:
        in_cart = [item for item in in_cart if item not in require]
    if not by_group:
        return np.array(excluded + in_cart, np.int32)
    products = snapshot.products
    whole = products.variants_of(in_cart) if in_cart else _NONE
    if require:
        whole = np.concatenate(
            [_less(whole, products.variants_of(require).tolist()), _array(in_cart)]
        )
    if len(excluded) < len(session.exclude):
        names = [name for name in session.exclude if name not in snapshot.vocabulary.positions]
        whole = np.concatenate(
            [whole, products.variants_of(snapshot.listing.products_named(names))]
        )
    return np.concatenate([whole, _array(excluded)]) if excluded else whole


def _links_for(require: list[int], snapshot: Snapshot) -> Links:
    """A page that requires two variants of a product gets both: the second has its own slot."""
    products = snapshot.products
    if len(require) < 2 or len(products.among(_array(require))) == len(require):
        return products.links
    firsts = {int(products.of_items[item]): item for item in reversed(require)}
    return products.apart(list(set(require) - set(firsts.values()))).links


def _array(items: list[int]) -> Positions:
    return np.array(items, np.int32)


def _less(items: Positions, others: list[int]) -> Positions:
    return items[np.isin(items, others, invert=True)] if others else items
