"""Forecast the next days' purchases: faded counts, corrected by what earlier weeks have taught.

The log is wound back a week at a time. What followed each morning tells how to mix the half-lives,
how much a customer's own purchases and their taste count, and by what factors that is still off.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import chain
from typing import Self

import numpy as np

from assort_stream.offline.fitting.correction import Correction, Examples
from assort_stream.offline.fitting.features import Features
from assort_stream.offline.fitting.history import PurchaseHistory
from assort_stream.offline.fitting.model import Floats, Numbers
from assort_stream.offline.fitting.regression import learn_regression
from assort_stream.offline.fitting.threads import side_by_side
from assort_stream.offline.fitting.trees import learn_trees
from assort_stream.offline.fitting.weeks import Lessons, Morning, Week

_WEEK = 7
_SMALL_LOG = 150_000  # purchases
_WEEKS, _WEEKS_OF_A_SMALL_LOG = 8, 16
_PURCHASES_FOR_TASTE = 15_000  # tastes are learned from the latest weeks that hold so many,
_WEEKS_FOR_TASTE = 2, 8  # within these bounds
_PURCHASES_SCORED = 50_000
_CUSTOMERS_AT_ONCE = 5_000
# What is assumed until the weeks show otherwise, and how many purchases that counts as.
_USUAL_MIX, _USUAL_TASTE, _USUAL_REPEAT = np.array([0.05, 0.15, 0.35, 0.3, 0.1, 0.05]), 0.3, 0.05
_ASSUMED = 30
_REPEATS = np.geomspace(3, 1e-4, 28)
# A promotion or a season can end without notice, so a product that still sells keeps this share
# of its plain forecast.
_HEDGE = 0.2
_NOTICEABLE = 0.15  # a smaller change to a product that they never bought is not worth storing


@dataclass(frozen=True)
class Forecast:
    """The shop's shares, and what is added to them for a customer. A sum is never negative."""

    shares: Floats
    customer: Numbers
    product: Numbers
    added: Floats


@dataclass(frozen=True)
class Forecaster:
    mix: Floats  # of the half-lives' shares
    repeat: float  # the share that a purchase adds for its buyer
    taste: float  # how far the lifts by affinity hold, from 0 to 1
    first_times: Correction
    repeats: Correction
    likes: Correction
    mornings: dict[int, Morning]  # those that were learned from, by their day

    @classmethod
    def learn(cls, history: PurchaseHistory) -> Self:
        today, small = history.today, len(history.day) <= _SMALL_LOG
        days = min(_WEEK, max(today // 4, 1))
        cuts = range(today - days, days - 1, -days)[: _WEEKS_OF_A_SMALL_LOG if small else _WEEKS]
        weeks = [Week(history, cut, days) for cut in cuts]
        mix = _best_mix(weeks)
        mornings = [Morning(week.features, mix) for week in weeks]
        repeat = _best_repeat(weeks, mornings)
        lessons = [Lessons(*each, repeat) for each in zip(weeks, mornings, strict=True)]
        enough = np.cumsum([len(week.product) for week in weeks]).searchsorted(_PURCHASES_FOR_TASTE)
        liked = [each.likes() for each in lessons[: np.clip(enough + 1, *_WEEKS_FOR_TASTE)]]
        taste = _best_taste(liked)
        likes = [replace(e, expected=e.expected * (1 + taste * (lift - 1))) for e, lift in liked]
        kinds = map(Lessons.first_times, lessons), map(Lessons.repeats, lessons), likes
        first, again, new = _learn_each(kinds, small)
        return cls(mix, repeat, taste, first, again, new, {each.today: each for each in mornings})

    def morning(self, history: PurchaseHistory, today: int) -> Morning:
        return self.mornings.get(today) or Morning(Features(history, today), self.mix)

    def forecast(self, morning: Morning, customers: Numbers) -> Forecast:
        """For these customers, who are sorted."""
        history, plain, products = morning.history, morning.shares, morning.products
        factors = self.first_times.factors(products)
        factors += _HEDGE * (morning.features.idle_days <= 2 * _WEEK) * (1 - factors)
        shares, affinity = plain * factors, morning.affinity

        def habits_and_likes(block: Numbers) -> list[tuple[Numbers, Numbers, Floats]]:
            pairs = morning.pairs_of(block)
            product = history.bought[pairs]
            weights = plain[product] + self.repeat * morning.own[pairs]
            if self.repeats.predict:
                features = np.hstack([morning.features.of_pairs(pairs), products[product]])
                weights *= self.repeats.factors(features)
            else:
                weights += (shares - plain)[product]
            habits = history.buyer[pairs], product, weights - shares[product]

            found = affinity.suggestions(np.unique(history.buyer[pairs]))
            weights = (plain if self.likes.predict else shares)[found.product]
            weights *= 1 + self.taste * (found.lift - 1)
            added = weights * self.likes.factors(morning.describe(found)) - shares[found.product]
            kept = np.abs(added) > _NOTICEABLE * shares[found.product]
            return [habits, (found.customer[kept], found.product[kept], added[kept])]

        blocks = np.array_split(customers, len(customers) // _CUSTOMERS_AT_ONCE + 1)
        parts = chain(*side_by_side(habits_and_likes, blocks))
        customer, product, added = map(np.concatenate, zip(*parts, strict=True))
        return Forecast(shares / shares.sum(), customer, product, added / shares.sum())


def _best_mix(weeks: list[Week]) -> Floats:
    """The likeliest mix for purchases by those new to a product, by expectation-maximisation."""
    mix = _USUAL_MIX
    if not weeks:
        return mix
    chances = np.hstack([week.features.shares[:, week.product[week.is_first]] for week in weeks])
    weights = np.concatenate([week.weight[week.is_first] for week in weeks])
    step = len(weights) // _PURCHASES_SCORED + 1
    chances, weights = chances[:, ::step], weights[::step]
    for _ in range(30):
        mix = mix * (chances @ (weights / (mix @ chances))) + _ASSUMED * _USUAL_MIX
        mix /= mix.sum()
    return mix


def _best_repeat(weeks: list[Week], mornings: list[Morning]) -> float:
    scores = -0.5 * np.square(np.log(_REPEATS / _USUAL_REPEAT))
    for week, morning in zip(weeks, mornings, strict=True):
        rows = slice(None, None, len(week.product) * len(weeks) // _PURCHASES_SCORED + 1)
        history = week.history
        total = np.bincount(history.buyer + 1, morning.own, history.customers + 1)
        weights = np.outer(_REPEATS, np.append(morning.own, 0)[week.pair[rows]])
        weights += morning.shares[week.product[rows]]
        weights /= 1 + np.outer(_REPEATS, total[week.customer[rows] + 1])
        scores += np.log(weights) @ week.weight[rows]
    return float(_REPEATS[scores.argmax()])


def _best_taste(liked: list[tuple[Examples, Floats]]) -> float:
    tastes = np.linspace(0, 0.9, 19)
    scores = -0.5 * _ASSUMED * np.square(tastes - _USUAL_TASTE)
    for examples, lift in liked:
        factors = 1 + np.outer(tastes, lift - 1)
        scores += np.log(factors) @ examples.bought - factors @ examples.expected
    return float(tastes[scores.argmax()])


def _learn(weeks: Iterable[Examples], small: bool) -> Correction:
    """Trees if the log is large and they predict it better, or else the plain regression."""
    if not (parts := list(weeks)):
        return Correction()
    examples = Examples.joined(parts)
    if not small and (trees := learn_trees(examples)).gain:
        return trees
    return learn_regression(examples)


def _learn_each(kinds: Iterable[Iterable[Examples]], small: bool) -> list[Correction]:
    if small:
        return [_learn(weeks, small) for weeks in kinds]
    import_module("sklearn.ensemble")  # loads the regression too, so the threads import nothing
    return side_by_side(lambda weeks: _learn(weeks, small), kinds)
