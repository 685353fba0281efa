"""What a replay found for each group of shoppers, and how to say it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from assort_stream.offline.evaluation.baskets import Basket
from assort_stream.offline.evaluation.ratios import Ratio, ratio
from assort_stream.offline.evaluation.rules import RULES, RivalRule
from assort_stream.offline.fitting.model import Floats, Numbers

NO_UPLIFT = "Replay is no uplift: these customers bought without seeing the shelf."


@dataclass(frozen=True)
class Showing:
    """One basket, and the shelf that its customer would have seen that morning."""

    basket: Basket
    shelf: list[int]
    probabilities: Sequence[float]
    hits: NDArray[np.bool_]  # for each item of the shelf, whether the basket holds its product
    revenue: float  # the prices of the basket's items whose products the shelf holds
    rivals: Floats  # the same for each of RULES


@dataclass(frozen=True)
class Audience:
    name: str
    placement: str
    showings: list[Showing]

    @cached_property
    def person(self) -> Numbers:
        return np.array([each.basket.person for each in self.showings], np.int64)

    @cached_property
    def revenues(self) -> Floats:
        return np.array([each.revenue for each in self.showings])

    @cached_property
    def rivals(self) -> dict[RivalRule, Floats]:
        return dict(zip(RULES, np.array([each.rivals for each in self.showings]).T, strict=True))

    @cached_property
    def best_rule(self) -> RivalRule:
        """In hindsight, which favours the rules."""
        return max(self.rivals, key=lambda rule: self.rivals[rule].sum())

    def over(self, rule: RivalRule) -> Ratio:
        return ratio(self.revenues, self.rivals[rule], self.person)

    @property
    def result(self) -> Ratio:
        return self.over(self.best_rule)

    @property
    def loses(self) -> bool:
        return (value := self.result.value) is not None and value < 1 - 1e-9


@dataclass(frozen=True)
class Replay:
    audiences: list[Audience]  # everyone comes first, and last on discover; none is empty
    cart_lift: Ratio  # every basket as a guest's: with its cart, over the same guest without

    def table(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [each.name, f"{len(each.showings):,}", str(each.result), str(each.best_rule)]
            for each in self.audiences
        ]
        return ["Shoppers", "Baskets", "Over the best rule", "That rule"], rows

    def verdict(self) -> list[str]:
        """Sentences: how everyone fared on each placement, then every other loss."""
        everyone, *others, discovering = self.audiences
        losses = [_sentence(each, f" for {each.name.lower()}") for each in others if each.loses]
        return [_sentence(everyone), _sentence(discovering), *losses]


def _sentence(audience: Audience, whom: str = "") -> str:
    result, ours = audience.result, audience.placement
    if result.value is None:
        return f"No simple rule caught anything{whom}, so {ours} cannot be compared with one."
    if abs(result.value - 1) <= 1e-9:
        return f"{ours} ties with the best simple rule{whom}."
    doubt = ""
    if result.interval is None:
        doubt = ", on too few shoppers to be sure"
    elif result.interval[0] <= 1 <= result.interval[1]:
        doubt = ", which could be chance"
    verb = "loses to" if audience.loses else "beats"
    return f"{ours} {verb} the best simple rule{whom}: {result} its revenue{doubt}."
