"""Why an answer is what it is, worked out again from the topic and Redis as they are now."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import Unavailable
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Assortment, Item, Placement, Removal
from assort_stream.models.draws import Draw
from assort_stream.models.weights import Model
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.serving.answers import answer_one
from assort_stream.serving.page import restrictions_of
from assort_stream.serving.routes import route_of
from assort_stream.settings import Connection
from assort_stream.solver.overrides import weights_at
from assort_stream.solver.probe import Preferences
from assort_stream.store.records import ModelStore
from assort_stream.store.sampling import Learned
from assort_stream.store.source import Models

_RUNNERS_UP = 3


def explain(
    settings: Connection, view: CatalogView, session: Session, answer: Answer
) -> dict[str, Any]:
    explainer = Explainer(view)
    with closing(ModelStore.open(settings)) as store:
        models = Models(store, explainer.catalog.vocabulary, cache_bytes=1 << 30)
        (model,) = models.for_sessions([session])
        if model is None:
            raise Unavailable(f"cannot explain the answer: {models.missing_reason}")
        return explainer.explain(session, model, answer, models.learned)


class Explainer:
    """It tries changes on a catalogue of its own, so one thread at a time may use it."""

    def __init__(self, view: CatalogView) -> None:
        self._view, self.catalog = view, Catalog(Vocabulary())
        for update in view.entities.values():
            self.catalog.apply(update)

    def explain(
        self, session: Session, model: Model, answer: Answer, learned: Learned | None = None
    ) -> dict[str, Any]:
        """A learning placement is explained by its posterior's mean, whatever draw it used."""
        snapshot = self.catalog.snapshot(0)
        name = route_of(session, snapshot).placement
        placement = self.catalog.placements.get(name or "") or Placement(id=name or DEFAULT)
        draw = None
        if learned and name and placement.learn:
            draw = learned.draws(snapshot, explore=False)(name)
        reasons = _reasons(answer.items, session, model, placement, snapshot, draw)
        if name is None:
            reasons, runners_up = ["on the fixed list"] * len(answer.items), []
        elif placement.capacity:
            runners_up = self._items_left_out(session, model, answer, snapshot, draw)
        else:
            runners_up = self._other_assortments(session, model, answer, placement, draw)
        return {
            "segment": model.segment.name,
            "v0": model.preferences(len(snapshot.prices)).no_purchase,
            "personal_weights": len(model.customer.weights),
            "related_records": len(model.related),
            "prices": [self.catalog.items.prices.get(item) for item in answer.items],
            "reasons": reasons,
            "runners_up": runners_up,
        }

    def _other_assortments(
        self,
        session: Session,
        model: Model,
        answer: Answer,
        placement: Placement,
        draw: Draw | None,
    ) -> list[dict[str, Any]]:
        """Solve exactly, again and again, each time without the winner. It can beat Annoy's."""
        ranked: list[dict[str, Any]] = []
        session, removed = session.model_copy(update={"placement": placement.id}), []
        self.catalog.apply(
            Placement(id=placement.id, collection=placement.collection, learn=placement.learn)
        )
        draw_for = (lambda _: draw) if draw else None
        while answer.assortment_id and len(ranked) < _RUNNERS_UP:
            removed.append(self._view.get(Assortment, answer.assortment_id))
            self.catalog.apply(Removal(type="assortment", id=answer.assortment_id))
            answer = answer_one(session, self.catalog.snapshot(0), model, draw_for)
            if answer.items:
                fields = ("assortment_id", "items", "expected_revenue")
                ranked.append({field: getattr(answer, field) for field in fields})
        for update in filter(None, [*removed, placement]):
            self.catalog.apply(update)
        return ranked

    def _items_left_out(
        self, session: Session, model: Model, answer: Answer, snapshot: Snapshot, draw: Draw | None
    ) -> list[dict[str, Any]]:
        """The items with the greatest gain at the answer's revenue, that found no room."""
        prices, ids = snapshot.prices, snapshot.vocabulary.ids
        exclude, candidates, _, _ = restrictions_of(session, snapshot)
        allowed = np.arange(len(prices)) if candidates is None else candidates
        shown = [snapshot.vocabulary.positions.get(item, -1) for item in answer.items]
        others = np.setdiff1d(allowed[prices[allowed] >= 0], [*exclude, *shown]).tolist()
        customer = draw.preferences(model)[1] if draw else model.preferences(len(prices))
        weights = weights_at(customer, others)
        gains = weights * (prices[others] - answer.expected_revenue)
        best = [(others[rank], float(gains[rank])) for rank in np.argsort(-gains)[:_RUNNERS_UP]]
        return [
            {"item": ids[i], "name": self._name(ids[i]), "price": float(prices[i]), "gain": gain}
            for i, gain in best
        ]

    def _name(self, item: str) -> str | None:
        return found.name if (found := self._view.get(Item, item)) else None


def _reasons(
    items: Sequence[str],
    session: Session,
    model: Model,
    placement: Placement,
    snapshot: Snapshot,
    draw: Draw | None,
) -> list[str]:
    """For each item, the rule that holds it there, or else the largest source of its weight."""
    count, reference = len(snapshot.prices), placement.capacity and placement.capacity.reference
    personal = model._replace(related=()).preferences(count)
    stages = Preferences(personal.shared, 1.0), personal, model.preferences(count)

    def reason(item: str) -> str:
        if item in session.require:
            return "required"
        if reference and reference.kept and item in reference.items:
            return "in the reference"
        if (position := snapshot.vocabulary.positions.get(item, count)) >= count:
            return "no longer in the catalogue"
        shared, own, related = (weights_at(stage, [position])[0] for stage in stages)
        parts = {
            "sells in this segment": shared,
            "this customer's own taste": own - shared,
            "goes with the cart or a viewed item": related - own,
        }
        if draw:
            if not related:
                return "has no loaded weight, and is learned from scratch"
            factor = draw.posterior.means[position] / draw.posterior.prior_mean
            parts["sells better here than its model says"] = related * (factor - 1)
        return max(parts, key=parts.__getitem__)

    return list(map(reason, items))
