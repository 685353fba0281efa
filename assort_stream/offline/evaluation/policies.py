"""What the best mined set would earn under the model, beside three rules of thumb."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from assort_stream.offline.evaluation.visits import Visit, VisitWeights
from assort_stream.offline.fitting.model import FittedModel, Floats
from assort_stream.offline.mining.itemsets import MinedSets
from assort_stream.solver.optimizer import Optimizer


@dataclass(frozen=True)
class Policy:
    """Each array and list has one entry for each visit."""

    name: str
    rule: str
    offers: list[list[int]]
    revenues: Floats
    purchase_chances: Floats


_RULES = {
    "Optimised": "the highest expected revenue for this customer",
    "Most likely to sell": "the highest chance that this customer buys",
    "Most popular": "the set found in the most baskets",
    "Dearest": "the highest total price",
}


def compare_policies(
    prices: Floats, sets: MinedSets, model: FittedModel, visits: Sequence[Visit]
) -> list[Policy]:
    """Every policy picks from the same sets."""
    lists = sets.lists()
    by_revenue = Optimizer.over_sets(prices, lists, index="exact")
    # Where every price is 1, the expected revenue is the chance of a purchase.
    by_chance = Optimizer.over_sets(np.ones(len(prices)), lists, index="exact")
    starts = np.cumsum(sets.sizes) - sets.sizes
    appeal = np.add.reduceat(model.weights[0, sets.items], starts)
    popular = lists[np.lexsort((appeal, sets.supports))[-1]]
    dearest = lists[np.lexsort((appeal, np.add.reduceat(prices[sets.items], starts)))[-1]]

    offers: list[list[list[int]]] = [[] for _ in _RULES]
    revenues, chances = np.zeros((2, len(_RULES), len(visits)))
    for visit, (weights, no_purchase) in enumerate(map(VisitWeights(model), visits)):
        solved = [each.solve(weights, no_purchase).items for each in (by_revenue, by_chance)]
        for policy, items in enumerate([*map(list, solved), popular, dearest]):
            shares = weights[items] / (no_purchase + weights[items].sum())
            revenues[policy, visit], chances[policy, visit] = prices[items] @ shares, shares.sum()
            offers[policy].append(items)
    return [
        Policy(name, rule, offers[policy], revenues[policy], chances[policy])
        for policy, (name, rule) in enumerate(_RULES.items())
    ]
