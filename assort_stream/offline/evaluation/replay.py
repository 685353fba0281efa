"""The rolling replay: each morning's shelves against that day's baskets, which then become orders.

It is no uplift, since they bought without the shelf. But the model does not mark its own work.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from assort_stream.messages.sessions import Answer, Session
from assort_stream.offline.evaluation.audiences import Audience, Replay, Showing
from assort_stream.offline.evaluation.baskets import Basket, Day, held_out_days, with_carts
from assort_stream.offline.evaluation.holdout import Split, split_log
from assort_stream.offline.evaluation.ratios import ratio
from assort_stream.offline.evaluation.rules import RivalRules
from assort_stream.offline.evaluation.shop import DISCOVER, FOR_YOU, Shop, memory_shop
from assort_stream.offline.fitting.fit import fit_log
from assort_stream.offline.fitting.model import numbers
from assort_stream.offline.options import Options
from assort_stream.offline.ready import item_updates
from assort_stream.store.memory import Order

_AS_GUEST, _AS_GUEST_WITH_CART = "as a guest", "as a guest with a cart"
_AUDIENCES = {
    "Everyone": FOR_YOU,
    "Returning customers": FOR_YOU,
    "Guests and newcomers": FOR_YOU,
    "Shoppers with a cart": FOR_YOU,
    "Everyone, on discover": DISCOVER,
}
_EVERYONE, _RETURNING, _NEWCOMERS, _WITH_CART, _DISCOVERING = _AUDIENCES


def replay_log(log: Path, options: Options) -> Replay:
    """Fit all but the log's last days, and replay those without carts. Nothing is mined."""
    split, size = split_log(log, options), options.shelf_size
    shop = memory_shop(split, fit_log(split.earlier, options).model, size)
    return replay(split, shop, size, carts=False)


def replay(split: Split, shop: Shop, shelf_size: int, *, carts: bool = True) -> Replay:
    player, shown = _Player(split, shop), defaultdict[str, list[Showing]](list)
    for day in held_out_days(split):
        rules = RivalRules(split.whole, day.number, shelf_size)
        for showing in player.show(day.judged, FOR_YOU, rules):
            is_returning = len(rules.bought_before(showing.basket))
            shown[_EVERYONE].append(showing)
            shown[_RETURNING if is_returning else _NEWCOMERS].append(showing)
        shown[_DISCOVERING] += player.show(day.judged, DISCOVER, rules)
        if carts:
            filled = with_carts(day.judged, player.product_of)
            guests = [replace(each, customer=None, segment=0) for each in filled]
            shown[_WITH_CART] += player.show(filled, FOR_YOU, rules)
            shown[_AS_GUEST_WITH_CART] += player.show(guests, FOR_YOU)
            shown[_AS_GUEST] += player.show([replace(each, cart=()) for each in guests], FOR_YOU)
        player.close(day)
    cart, no_cart = (Audience("", FOR_YOU, shown[key]) for key in (_AS_GUEST_WITH_CART, _AS_GUEST))
    return Replay(
        [Audience(name, asked, shown[name]) for name, asked in _AUDIENCES.items() if shown[name]],
        ratio(cart.revenues, no_cart.revenues, cart.person),
    )


class _Player:
    """Speaks to a shop in ids, and scores its answers by product."""

    def __init__(self, split: Split, shop: Shop) -> None:
        self._shop, self._sales, items = shop, split.whole, split.whole.items
        self._ids, self._customers = items["id"].to_list(), split.whole.customers["id"].to_list()
        self._numbers = {name: number for number, name in enumerate(self._ids)}
        self.product_of, self._prices = numbers(items["product"]), items["price"].to_numpy()

    def show(
        self, baskets: Sequence[Basket], placement: str, rules: RivalRules | None = None
    ) -> list[Showing]:
        visits = {(each.customer, each.segment, each.cart): each for each in baskets}
        sessions = [self._session(basket, placement) for basket in visits.values()]
        answers = dict(zip(visits, self._shop.ask(sessions), strict=True))
        return [
            self._scored(each, answers[each.customer, each.segment, each.cart], rules)
            for each in baskets
        ]

    def close(self, day: Day) -> None:
        orders = [
            Order(self._customer(each), [self._ids[item] for item in each.bought], each.time)
            for each in day.orders
        ]
        self._shop.tell(item_updates(self._sales.items[day.launched]), orders)

    def _scored(self, basket: Basket, answer: Answer, rules: RivalRules | None) -> Showing:
        items, only_new = np.array(basket.bought), answer.placement == DISCOVER
        products, prices = self.product_of[items], self._prices[items]
        if rules and only_new:
            prices = prices * (products[:, None] != rules.bought_before(basket)).all(axis=1)
        shelf = [self._numbers[name] for name in answer.items]
        held = self.product_of[shelf][:, None] == products
        rivals = np.empty(0)
        if rules:
            theirs = rules.shelves(basket, only_new=only_new)
            rivals = (theirs[:, :, None] == products).any(axis=1) @ prices
        revenue = float(held.any(axis=0) @ prices)
        return Showing(basket, shelf, answer.probabilities, held.any(axis=1), revenue, rivals)

    def _session(self, basket: Basket, placement: str) -> Session:
        return Session(
            session_id="replay",
            placement=placement,
            customer_id=self._customer(basket),
            segment=self._sales.segments[basket.segment],
            cart=tuple(self._ids[item] for item in basket.cart),
        )

    def _customer(self, basket: Basket) -> str | None:
        return None if basket.customer is None else str(self._customers[basket.customer])
