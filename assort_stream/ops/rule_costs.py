"""What each of a placement's rules costs: the same sessions, answered with it and without it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import cycle, islice
from statistics import fmean
from time import time
from typing import Any

import numpy as np

from assort_stream.catalog.offers import matches
from assort_stream.catalog.snapshot import Snapshot
from assort_stream.errors import BadInput, Unavailable
from assort_stream.messages.rules import Rule
from assort_stream.messages.sessions import Answer, Session
from assort_stream.serving.answers import answer_all
from assort_stream.store.records import ModelStore
from assort_stream.store.source import Models

SAMPLE = 200  # sessions


@dataclass(frozen=True, slots=True)
class RuleCost:
    """The figures are means over the sessions. A rule that has ended costs nothing."""

    number: int  # from 1
    rule: Rule
    state: str
    items: int  # that it names, and that are on offer
    revenue: float  # the expected revenue that an answer gives up; below 0 if the rule earns some
    share: float  # of what an answer would earn without the rule
    shelves_changed: float  # as a share of the answers
    margin: float | None  # as `revenue`, where the objective is margin

    def fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__} | {"rule": self.rule.fields()}


def rule_costs(
    snapshot: Snapshot, models: Models, placement: str, sessions: Sequence[Session]
) -> list[RuleCost]:
    """The other rules stay as they are. One that has yet to start is judged as of its start.

    A learning placement gives its best guess. Raises Unavailable if there is no model.
    """
    if placement not in snapshot.placements:
        raise BadInput(f"there is no placement {placement!r}")
    rules, now = snapshot.placements[placement].rules, time()
    answer = _answerer(snapshot, models, sessions)
    with_all = cache(lambda moment: answer(snapshot, moment))
    costs = []
    for place, rule in enumerate(rules):
        moment = max(now, rule.period[0])
        others = snapshot.with_rules(placement, rules[:place] + rules[place + 1 :])
        pairs = list(zip(with_all(moment), answer(others, moment), strict=True))
        free = fmean(without.expected_revenue for _, without in pairs)
        lost = free - fmean(ruled.expected_revenue for ruled, _ in pairs)
        margins = [
            (b.expected_margin or 0) - a.expected_margin
            for a, b in pairs
            if a.expected_margin is not None
        ]
        on_offer = int((snapshot.prices[np.unique(matches(rule, snapshot.listing))] >= 0).sum())
        changed = fmean(ruled.items != without.items for ruled, without in pairs)
        figures = lost, lost / free if free else 0.0, changed, fmean(margins) if margins else None
        costs.append(RuleCost(place + 1, rule, rule.state_at(now), on_offer, *figures))
    return costs


def sample_sessions(
    store: ModelStore, snapshot: Snapshot, models: Models, placement: str, count: int = SAMPLE
) -> list[Session]:
    """Known customers in Redis's own order, which is as good as random, and a guest.

    Where the placement is meant for a product's page, they take the best sellers' pages in turn.
    """
    customers = [None, *islice(store.names("customer"), count - 1)]
    reached, pages = snapshot.reach(placement), list[dict[str, Any]]([{}])
    fields = {"viewed" if p.similar else "require" for p in reached if p.similar or p.fallback}
    (guest,) = models.for_sessions([Session(session_id="sample")], snapshot)
    if fields and guest:
        prices = snapshot.prices
        weights = np.where(prices >= 0, guest.segment.vector(len(prices))[: len(prices)], -1)
        best = [snapshot.vocabulary.ids[n] for n in np.argsort(-weights)[:count] if weights[n] >= 0]
        pages = [dict.fromkeys(fields, (item,)) for item in best] or pages
    visits = islice(zip(cycle(customers), cycle(pages)), max(len(customers), len(pages)))
    return [
        Session.of(
            {"session_id": f"sample-{n}", "customer_id": name, "placement": placement} | page
        )
        for n, (name, page) in enumerate(visits)
    ]


def _answerer(
    snapshot: Snapshot, models: Models, sessions: Sequence[Session]
) -> Callable[[Snapshot, float], list[Answer]]:
    found = models.for_sessions(sessions, snapshot)
    if models.outage or not any(found):
        raise Unavailable(f"cannot tell what rules cost: {models.outage or models.missing_reason}")
    known = [session for session, model in zip(sessions, found, strict=True) if model]
    following = models.trend.following(snapshot)
    best_guess = cache(models.learned.draws(snapshot, explore=False))
    if snapshot.likeness:
        snapshot.likeness.wait()

    def answer(under: Snapshot, now: float) -> list[Answer]:
        follow, answers = following.follow if following else None, []
        for outcome in answer_all(
            known, under, [*filter(None, found)], best_guess, follow, now=now
        ):
            if isinstance(outcome, Exception):
                raise outcome
            answers.append(outcome)
        return answers

    return answer
