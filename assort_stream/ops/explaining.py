"""Why an answer is what it is, worked out again from the topic and Redis as they are now."""

from contextlib import closing
from typing import Any

import numpy as np

from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import Unavailable
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Placement, Removal
from assort_stream.models.source import Models
from assort_stream.models.store import ModelStore
from assort_stream.models.weights import Model
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.serving.decide import decide, excluded
from assort_stream.settings import Connection

_RUNNERS_UP = 3


def explain(settings: Connection, session: Session, answer: Answer) -> dict[str, Any]:
    catalog = Catalog(Vocabulary())
    for update in CatalogView.read(settings).entities.values():
        catalog.apply(update)
    with closing(ModelStore.open(settings)) as store:
        models = Models(store, catalog.vocabulary, cache_bytes=1 << 30)
        (model,) = models.for_sessions([session])
    if model is None:
        raise Unavailable(f"cannot explain the answer: {models.missing_reason}")
    placement = catalog.placements.get(session.placement) or Placement(id=session.placement)
    rank = _items_left_out if placement.capacity else _other_assortments
    return {
        "segment": model.segment.name,
        "v0": model.v0,
        "personal_weights": model.overrides.shape[1],
        "prices": [catalog.items.prices.get(item) for item in answer.items],
        "runners_up": rank(catalog, placement, session, model, answer),
    }


def _other_assortments(
    catalog: Catalog, placement: Placement, session: Session, model: Model, answer: Answer
) -> list[dict[str, Any]]:
    """Solve exactly, again and again, each time without the winner. It can beat Annoy's answer."""
    catalog.apply(Placement(id=placement.id, collection=placement.collection, index="exact"))
    ranked: list[dict[str, Any]] = []
    while answer.assortment_id and len(ranked) < _RUNNERS_UP:
        catalog.apply(Removal(type="assortment", id=answer.assortment_id))
        answer = decide(session, answer.event_id, catalog.snapshot(0), model)
        if answer.items:
            ranked.append(
                {f: getattr(answer, f) for f in ("assortment_id", "items", "expected_revenue")}
            )
    return ranked


def _items_left_out(
    catalog: Catalog, _placement: Placement, session: Session, model: Model, answer: Answer
) -> list[dict[str, Any]]:
    """The items with the greatest gain at the answer's revenue, for which the rules had no room."""
    snapshot, ids = catalog.snapshot(0), catalog.vocabulary.ids
    prices = snapshot.prices
    gains = model.with_weights(len(prices), lambda w: w * (prices - answer.expected_revenue))
    gains[excluded(session, snapshot)] = np.nan
    shown = set(answer.items)
    ranked = (i for i in np.argsort(-gains) if ids[i] not in shown and not np.isnan(gains[i]))
    return [
        {"item": ids[i], "price": float(prices[i]), "gain": float(gains[i])}
        for i, _ in zip(ranked, range(_RUNNERS_UP), strict=False)
    ]
