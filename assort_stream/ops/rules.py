"""Adding, removing and listing a placement's rules."""

from collections.abc import Sequence
from time import time
from typing import Any

import numpy as np

from assort_stream.catalog.offers import matches
from assort_stream.errors import BadInput
from assort_stream.messages.rules import Rule
from assort_stream.messages.updates import Placement, update_key
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.editing import edited, placement_in, refuse_unknown
from assort_stream.ops.explaining import opened_models
from assort_stream.ops.rule_costs import rule_costs, sample_sessions
from assort_stream.serving.doubts import unknown_attributes
from assort_stream.settings import Connection


def with_rule(
    settings: Connection, name: str, rule: Rule, *, allow_new: bool = False
) -> tuple[Placement, int]:
    """The placement with one more rule, and how many items that names, in stock or not."""
    view = CatalogView.read(settings, ["placement:", "item:"])
    placement, items = placement_in(view, name), view.folded().items
    if rule in placement.rules or (rule.name and rule.name in (r.name for r in placement.rules)):
        raise BadInput(f"the placement {name!r} already has this rule, or one of this name")
    if rule.state_at(time()) == "over":
        raise BadInput(f"the rule would have ended already, at {rule.until}")
    items.settle()
    count = len(np.unique(matches(rule, items.listing)))
    if not allow_new:
        refuse_unknown(item for item in rule.items or () if item not in items.prices)
        if not count:
            causes = unknown_attributes(rule.where or (), items.listing) or [
                "values keep their case"
            ]
            raise BadInput(f"--where matches no item ({causes[0]}): correct it, or pass --new")
    return _with(placement, [*placement.rules, rule]), count


def without_rule(settings: Connection, name: str, which: str) -> tuple[Placement, Rule]:
    placement = placement_in(CatalogView.read(settings, ["placement:"]), name)
    rules = list(placement.rules)
    places = {str(place + 1): place for place in range(len(rules))}
    places |= {rule.name: place for place, rule in enumerate(rules) if rule.name}
    if which not in places:
        raise BadInput(f"the placement {name!r} has no rule {which!r}: `catalog rules` lists them")
    removed = rules.pop(places[which])
    return _with(placement, rules), removed


def report_on_rules(
    settings: Connection, name: str, with_costs: bool
) -> tuple[Sequence[Rule], list[dict[str, Any]], list[str]]:
    """The rules, a row for each, and why any others are ignored."""
    view = CatalogView.read(settings, [] if with_costs else ["placement:"])
    placement, now = placement_in(view, name), time()
    ignored = view.ignored.get(update_key(placement), ())
    unusable = [each.cause for each in ignored if each.cause and each.cause.startswith("rules")]
    rows = [
        {"number": number, "rule": rule.fields(), "state": rule.state_at(now)}
        for number, rule in enumerate(placement.rules, 1)
    ]
    if with_costs and rows:
        snapshot = view.folded().snapshot(0)
        with opened_models(settings, snapshot.vocabulary) as (store, models):
            sessions = sample_sessions(store, snapshot, models, name)
            rows = [cost.fields() for cost in rule_costs(snapshot, models, name, sessions)]
    return placement.rules, rows, unusable


def _with(placement: Placement, rules: Sequence[Rule]) -> Placement:
    return edited(placement, {"rules": [rule.fields() for rule in rules]})
