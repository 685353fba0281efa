"""Replay: how much of what customers went on to buy was on the shelf that they would have seen.

It is no uplift, since they bought without the shelf. But the model does not mark its own work.
"""

from dataclasses import dataclass, replace
from pathlib import Path

from assort_stream.offline.evaluation import shelves
from assort_stream.offline.evaluation.baskets import (
    Basket,
    Outcome,
    Ratio,
    held_out_baskets,
    play,
    ratio,
    with_carts,
)
from assort_stream.offline.evaluation.holdout import Split, split_log
from assort_stream.offline.evaluation.visits import Visit
from assort_stream.offline.fitting.fit import fit_log
from assort_stream.offline.fitting.model import FittedModel
from assort_stream.offline.options import Options
from assort_stream.offline.writing import as_written

FOR_YOU, BUY_AGAIN, BEST_SELLERS = "for-you", "buy again", "best sellers"
RULES = (BUY_AGAIN, BEST_SELLERS)
NO_UPLIFT = "Replay is no uplift: these customers bought without seeing the shelf."


@dataclass(frozen=True)
class Audience:
    name: str
    baskets: list[Basket]
    outcomes: dict[str, Outcome]  # by the way the shelf was filled

    def revenue_over(self, rule: str, way: str = FOR_YOU) -> Ratio:
        ours = self.outcomes[way]
        return ratio(ours.revenue, self.outcomes[rule].revenue, ours.person)

    def hits_over(self, rule: str, way: str = FOR_YOU) -> Ratio:
        ours = self.outcomes[way]
        return ratio(ours.hits, self.outcomes[rule].hits, ours.person)

    def loses_to(self, rule: str) -> bool:
        value = self.revenue_over(rule).value
        return value is not None and value < 1 - 1e-9


@dataclass(frozen=True)
class Replay:
    audiences: list[Audience]  # everyone comes first; one with no basket is left out
    cart_lift: Ratio  # every basket as a guest's: with its cart, over the same guest without

    def table(self) -> tuple[list[str], list[list[str]]]:
        """A header and rows of text: the revenue that `for-you` caught, over each rule's."""
        rows = [
            [each.name, f"{len(each.baskets):,}", *(str(each.revenue_over(r)) for r in RULES)]
            for each in self.audiences
        ]
        return ["Shoppers", "Baskets", *(f"Over {rule}" for rule in RULES)], rows

    def verdict(self) -> list[str]:
        """Sentences: how everyone fared against each rule, then every other loss."""
        everyone, *others = self.audiences
        rules = sorted(RULES, key=lambda rule: not everyone.loses_to(rule))
        return [_sentence(everyone, rule, "") for rule in rules] + [
            _sentence(each, rule, f" for {each.name.lower()}")
            for each in others
            # A guest has bought nothing before, so the two rules are then the same.
            for rule in (RULES if each.baskets[0].visit.customer is not None else [BEST_SELLERS])
            if each.loses_to(rule)
        ]


def replay_log(log: Path, options: Options) -> Replay:
    """Fit all but the log's last days, and replay those. Nothing is mined."""
    split = split_log(log, options)
    return replay(split, as_written(fit_log(split.earlier, options).model), options.shelf_size)


def replay(split: Split, model: FittedModel, size: int) -> Replay:
    sales, prices = split.earlier, split.earlier.items["price"].to_numpy()
    ways = {
        FOR_YOU: shelves.for_you(prices, model, size),
        BUY_AGAIN: shelves.buy_again(sales, size),
        BEST_SELLERS: shelves.best_sellers(sales, size),
    }

    def audience(name: str, baskets: list[Basket]) -> Audience:
        return Audience(name, baskets, {way: play(ways[way], baskets, prices) for way in ways})

    everyone = audience("Everyone", held_out_baskets(split.later))
    carts = audience("Everyone, with a cart", with_carts(everyone.baskets))
    audiences = [everyone, *_known_and_guests(everyone, "")]
    audiences += _known_and_guests(carts, ", with a cart")

    as_guests = [replace(each, visit=Visit(cart=each.visit.cart)) for each in carts.baskets]
    cart = play(ways[FOR_YOU], as_guests, prices)
    no_cart = play(ways[FOR_YOU], [replace(each, visit=Visit()) for each in as_guests], prices)
    return Replay(audiences, ratio(cart.revenue, no_cart.revenue, cart.person))


def _known_and_guests(whole: Audience, suffix: str) -> list[Audience]:
    parts = []
    for name, known in [("Known customers", True), ("Guests and newcomers", False)]:
        rows = [
            n for n, each in enumerate(whole.baskets) if (each.visit.customer is not None) == known
        ]
        if rows:
            outcomes = {way: outcome.part(rows) for way, outcome in whole.outcomes.items()}
            parts.append(Audience(name + suffix, [whole.baskets[n] for n in rows], outcomes))
    return parts


def _sentence(audience: Audience, rule: str, whom: str) -> str:
    result = audience.revenue_over(rule)
    if result.value is None:
        return f'"{rule}" caught nothing{whom}, so {FOR_YOU} cannot be compared with it.'
    verb = "loses to" if audience.loses_to(rule) else "beats"
    if abs(result.value - 1) <= 1e-9:
        return f'{FOR_YOU} ties with "{rule}"{whom}.'
    doubt = ""
    if result.interval is None:
        doubt = ", on too few shoppers to be sure"
    elif result.interval[0] <= 1 <= result.interval[1]:
        doubt = ", which could be chance"
    return f'{FOR_YOU} {verb} "{rule}"{whom}: {result} its revenue{doubt}.'
