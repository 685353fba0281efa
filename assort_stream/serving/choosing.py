"""The best shelf within a scope, with its pins: from capacity rules, a collection or a list."""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from assort_stream.catalog.engine import Engine
from assort_stream.serving.pins import pins_for
from assort_stream.serving.scope import Scope
from assort_stream.solver.oracles.masks import NO_FILTER
from assort_stream.solver.oracles.products import best_slots
from assort_stream.solver.oracles.shelf import Quotas
from assort_stream.solver.probe import Preferences, Reply, Restrictions, no_set

_MOST_PINS_IN_A_SET = 32  # each that no set holds costs a solve


class Fallback(NamedTuple):
    """What to choose from where no set of the collection fits, and by which weights."""

    scope: Scope
    loaded: Preferences
    drawn: Preferences


class Chosen(NamedTuple):
    best: Reply  # its revenue is the objective's value
    pins: Sequence[int] = ()
    quotas: Quotas | None = None  # the capacity rules that it was built by, if any
    fallback: Fallback | None = None


def choose(
    scope: Scope, engine: Engine, customer: Preferences, fall_back: Callable[[list[int]], Fallback]
) -> Chosen:
    """A pin never empties a shelf: one that no shelf can hold beside the earlier ones gives way."""
    quotas, by_capacity = engine.quotas, engine.placement.capacity is not None
    lists = scope.offer.lists[engine.placement.by_group]

    def best_with(pins: list[int]) -> Chosen:
        held = list(dict.fromkeys(scope.require + pins)) if pins else scope.require
        if quotas and by_capacity:
            return Chosen(best_slots(scope.choice, held, quotas, lists, customer), pins, quotas)
        best = _best_set(scope, engine.under(scope.offer), held, customer)
        if best.items or not quotas:
            return Chosen(best, pins)
        instead = fall_back(held)
        best = best_slots(instead.scope.choice, held, quotas, lists, instead.drawn)
        return Chosen(best, pins, quotas, instead)

    if not scope.offer.pins:
        return best_with([])
    if by_capacity and quotas:
        pins = pins_for(scope, quotas, quotas.most, customer.shared)
    else:
        pins = pins_for(scope, None, len(scope.require) + _MOST_PINS_IN_A_SET, customer.shared)
    chosen = best_with(pins)
    if chosen.best.items or not pins:
        return chosen
    chosen = best_with([])
    if chosen.best.revenue == -inf:  # the page itself leaves no shelf
        return chosen
    # Every pin that might fit is tried, since one that gives way leaves room for a later one.
    most = len(scope.require) + len(pins) + _MOST_PINS_IN_A_SET
    unbounded = scope._replace(choice=scope.choice._replace(max_items=None))
    for pin in pins_for(unbounded, None, most, customer.shared):
        if (tried := best_with([*chosen.pins, pin])).best.items:
            chosen = tried
    return chosen


def from_list(scope: Scope, items: Sequence[int] | None, customer: Preferences) -> Chosen:
    """A fixed arm: the pins, what the page requires, then the list in its own order.

    With no list, the arm is the one that shows nothing.
    """
    if items is None:
        return Chosen(no_set())
    most, require = scope.choice.max_items, scope.require
    pins = (
        pins_for(scope, None, len(require) + len(items), customer.shared)
        if scope.offer.pins
        else []
    )
    listed = scope.allowed(np.array([*require, *items], np.int32)).tolist()
    if listed[: len(require)] != require or (most is not None and len(require) > most):
        return Chosen(no_set())
    return Chosen(Reply(-inf, list(dict.fromkeys(pins + listed))[:most], None, inf), pins)


def _best_set(scope: Scope, engine: Engine, held: list[int], customer: Preferences) -> Reply:
    (_, prices, _, left_out), wanted, _, max_items = scope.choice
    candidates = None if wanted is NO_FILTER else wanted.among(engine.collected, prices)
    left_out = left_out[left_out < len(prices)]
    restrictions = Restrictions(left_out.tolist(), candidates, held, max_items)
    probe = engine.oracle.probe_for(customer, restrictions)
    return engine.search.run(probe, engine.oracle.top_price)
