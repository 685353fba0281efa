"""Why an answer is what it is, worked out again from the topic and Redis as they are now."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from time import time
from typing import Any

import numpy as np

from assort_stream.catalog.offers import Offer
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import Unavailable
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Assortment, Item, Placement, Removal
from assort_stream.models.trend import Following
from assort_stream.models.weights import Model
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.reasons import Reasons
from assort_stream.serving.answers import answer_one, engine_for
from assort_stream.serving.choosing import Chosen
from assort_stream.serving.doubts import doubts_about
from assort_stream.serving.merchandised import Brief, brief_of
from assort_stream.serving.page import positions_in
from assort_stream.serving.routes import route_of
from assort_stream.settings import Connection
from assort_stream.solver.oracles.slots import gather_slots
from assort_stream.store.records import ModelStore
from assort_stream.store.sampling import Learned
from assort_stream.store.source import Models

_RUNNERS_UP = 3
_CACHE_BYTES = 1 << 30


def explain(
    settings: Connection, view: CatalogView, session: Session, answer: Answer
) -> dict[str, Any]:
    explainer = Explainer(view)
    snapshot = explainer.catalog.snapshot(0)
    with opened_models(settings, snapshot.vocabulary) as (_, models):
        (model,) = models.for_sessions([session], snapshot)
        if model is None:
            raise Unavailable(f"cannot explain the answer: {models.missing_reason}")
        following = models.trend.following(snapshot)
        return explainer.explain(session, model, answer, models.learned, following)


@contextmanager
def opened_models(
    settings: Connection, vocabulary: Vocabulary
) -> Iterator[tuple[ModelStore, Models]]:
    with closing(ModelStore.open(settings)) as store:
        yield store, Models(store, vocabulary, _CACHE_BYTES, settings.placeholder_ids)


class Explainer:
    """It tries changes on a catalogue of its own, so one thread at a time may use it."""

    def __init__(self, view: CatalogView) -> None:
        self._view, self.catalog = view, view.folded()

    def explain(
        self,
        session: Session,
        model: Model,
        answer: Answer,
        learned: Learned | None = None,
        following: Following | None = None,
    ) -> dict[str, Any]:
        """A learning placement is explained by its posterior's mean, whatever draw it used.

        `model` is as loaded: it follows orders here, if its placement does.
        """
        snapshot, now = self.catalog.snapshot(0), time()
        if snapshot.likeness:
            snapshot.likeness.wait()
        route = route_of(session, snapshot, model.is_guest)
        engine = engine_for(route.placement, snapshot) if route.placement else None
        placements = (*route.splits, engine.placement) if engine else route.splits
        last, draw = placements[-1], None
        if learned and engine and last.learn:
            draw = learned.draws(snapshot, explore=False)(last.id)
        followed = following.follow(model) if following and last.follow_orders else model
        brief = brief_of(session, snapshot, followed, route, engine, draw, now)
        chosen = brief.choose()
        reasons = Reasons(session, placements, brief, chosen, _unboosted(brief, chosen, now))
        explanation: dict[str, Any] = {
            "segment": model.segment.name,
            "v0": brief.loaded.no_purchase,
            "personal_weights": len(followed.customer.weights),
            "related_records": len(model.related),
            "prices": [self.catalog.items.prices.get(item) for item in answer.items],
            "reasons": [reasons.of(item, model, following) for item in answer.items],
            "runners_up": [],
        }
        if chosen.quotas:
            shown = positions_in(answer.items, snapshot)
            explanation["runners_up"] = self._slots_left_out(brief, chosen, shown)
        elif engine:
            explanation["runners_up"] = self._other_assortments(session, brief, answer, placements)
        doubts = doubts_about(session, snapshot)
        return explanation | ({"warnings": doubts} if doubts else {})

    def _other_assortments(
        self, session: Session, brief: Brief, answer: Answer, route: Sequence[Placement]
    ) -> list[dict[str, Any]]:
        """Solve exactly, again and again, each time without the winner. It can beat Annoy's."""
        ranked: list[dict[str, Any]] = []
        placement, draw, removed = route[-1], brief.draw, []
        session = session.model_copy(update={"placement": placement.id})
        exact = Placement(
            id=placement.id,
            collection=placement.collection,
            learn=placement.learn,
            objective=placement.objective,
            skip_bought_days=max(each.skip_bought_days or 0 for each in route),
        )
        self.catalog.apply(exact.model_copy(update={"rules": tuple(brief.scope.offer.rules)}))
        draw_for = (lambda _: draw) if draw else None
        while answer.assortment_id and len(ranked) < _RUNNERS_UP:
            removed.append(self._view.get(Assortment, answer.assortment_id))
            self.catalog.apply(Removal(type="assortment", id=answer.assortment_id))
            answer = answer_one(session, self.catalog.snapshot(0), brief.model, draw_for)
            if answer.items:
                fields = ("assortment_id", "items", "expected_revenue")
                ranked.append({field: getattr(answer, field) for field in fields})
        for update in filter(None, [*removed, placement]):
            self.catalog.apply(update)
        return ranked

    def _slots_left_out(
        self, brief: Brief, chosen: Chosen, shown: list[int]
    ) -> list[dict[str, Any]]:
        """Those with the greatest gain at the best shelf's objective, that found no room."""
        scope, _, (shared, _, positions, overrides) = chosen.fallback or (
            brief.scope,
            0,
            brief.drawn,
        )
        (showable, _, links, _), listing = scope.choice, scope.offer.listing
        items, worths, weights = gather_slots(
            np.arange(len(listing.prices), dtype=np.int32), np.array(shown, np.int32), showable,
            links, (shared, positions, overrides), np.empty(0, np.bool_),
        )  # fmt: skip
        gains = weights * (worths - (chosen.best.revenue if chosen.best.items else 0.0))
        best, ids = np.argsort(-gains, kind="stable")[:_RUNNERS_UP], listing.vocabulary.ids
        return [
            {"item": ids[i], "name": self._name(ids[i]), "price": listing.price_of(i), "gain": gain}
            for i, gain in zip(items[best].tolist(), gains[best].tolist(), strict=True)
        ]

    def _name(self, item: str) -> str | None:
        return found.name if (found := self._view.get(Item, item)) else None


def _unboosted(brief: Brief, chosen: Chosen, now: float) -> list[int]:
    """The items that would be shown if no rule raised any worth."""
    scope, offer = brief.scope, brief.scope.offer
    others = [rule for rule in offer.in_force if (rule.factor or 0) <= 1]
    if len(others) == len(offer.in_force):
        return chosen.best.items
    offer = Offer(offer.listing, offer.objective, others, now)
    choice = scope.choice._replace(showable=(offer.worths, *scope.choice.showable[1:]))
    return brief._replace(scope=scope._replace(offer=offer, choice=choice)).choose().best.items
