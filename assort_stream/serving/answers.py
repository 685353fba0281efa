"""The answers to a batch of sessions."""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

from assort_stream.catalog.snapshot import Engine, Snapshot
from assort_stream.errors import BadInput
from assort_stream.messages.learning import Exposure
from assort_stream.messages.sessions import Answer, Session
from assort_stream.models.draws import Draw
from assort_stream.models.learned import DrawFor
from assort_stream.models.weights import Model
from assort_stream.serving.fixed import fixed_shelf
from assort_stream.serving.page import restrictions_of
from assort_stream.serving.pricing import priced, priced_as_learned, priced_in_order
from assort_stream.serving.routes import Route, route_of
from assort_stream.solver.optimizer import proven_bound
from assort_stream.solver.probe import Preferences, Reply
from assort_stream.solver.search.newton import newton


class _Choice(NamedTuple):
    """A session's items, not yet priced."""

    route: Route
    customer: Preferences  # as loaded
    best: Reply
    engine: Engine | None = None  # None for a fixed list
    draw: Draw | None = None


def answer_all(
    sessions: Sequence[Session],
    snapshot: Snapshot,
    models: Sequence[Model | None],
    draw_for: DrawFor | None = None,
) -> list[Answer | Exception]:
    """For each session its answer, or else the error, so that one cannot hold up the others.

    An answer's `event_id` is empty where its session has none. All that was learned, and all
    chance, comes from `draw_for`: without it, learning placements use the loaded models.
    """
    outcomes: list[Any] = []
    for session, model in zip(sessions, models, strict=True):
        try:
            outcomes.append(_choose(session, snapshot, model, draw_for))
        except Exception as error:
            outcomes.append(error)
    for at, (session, model, choice) in enumerate(zip(sessions, models, outcomes, strict=True)):
        try:
            if model and type(choice) is _Choice:
                outcomes[at] = _answer(session, snapshot, model, choice)
        except Exception as error:
            outcomes[at] = error
    return outcomes


def answer_one(
    session: Session, snapshot: Snapshot, model: Model | None, draw_for: DrawFor | None = None
) -> Answer:
    """Raises BadInput if the session has no model, or names a placement that does not exist."""
    (outcome,) = answer_all([session], snapshot, [model], draw_for)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def revenue_lost(answer: Answer, session: Session, snapshot: Snapshot, model: Model) -> float:
    """The share of the best revenue that a solved answer gave up, under the loaded model."""
    exact = engine_for(route_of(session, snapshot).placement or "", snapshot).exact
    customer = model.preferences(len(snapshot.prices))
    best = newton(exact.probe_for(customer, restrictions_of(session, snapshot)))
    return max(1 - answer.expected_revenue / best.revenue, 0.0) if best.revenue > 0 else 0.0


def engine_for(placement: str, snapshot: Snapshot) -> Engine:
    engine = snapshot.engines.get(placement)
    if engine is None:
        raise BadInput(f"unknown placement {placement!r}")
    return engine


def _choose(
    session: Session, snapshot: Snapshot, model: Model | None, draw_for: DrawFor | None
) -> _Choice:
    if model is None:
        raise BadInput("no model: neither its segment nor the default one is in Redis")
    route, restrictions = route_of(session, snapshot), restrictions_of(session, snapshot)
    if route.placement is None:
        shelf = Reply(-inf, fixed_shelf(route.items, snapshot, restrictions), None, inf)
        return _Choice(route, model.preferences(len(snapshot.prices)), shelf)
    engine = engine_for(route.placement, snapshot)
    draw = draw_for(route.placement) if engine.learn and draw_for else None
    if draw:
        loaded, customer = draw.preferences(model)
    else:
        loaded = customer = model.preferences(len(snapshot.prices))
    probe = engine.oracle.probe_for(customer, restrictions)
    return _Choice(route, loaded, engine.search.run(probe, engine.oracle.top_price), engine, draw)


def _answer(session: Session, snapshot: Snapshot, model: Model, choice: _Choice) -> Answer:
    route, customer, best, engine, draw = choice
    degraded = model.degraded or route.degraded or bool(session.unusable_fields)
    learning: Exposure | None = None
    if draw and route.placement:
        lines, exposures = priced_as_learned(best.items, customer, draw.posterior, snapshot)
        learning = {"placement": route.placement, "exposures": exposures} if best.items else None
        degraded |= draw.degraded
    else:
        lines = (priced if engine else priced_in_order)(best.items, customer, snapshot)
    items, probabilities, revenue = lines
    is_proven = engine and engine.index == "exact" and not (draw and draw.is_exploring)
    return Answer(
        event_id=session.event_id or "",
        session_id=session.session_id,
        customer_id=session.customer_id,
        placement=session.placement,
        status="ok" if items else "empty",
        assortment_id=best.label,
        items=items,
        probabilities=probabilities,
        expected_revenue=revenue,
        upper_bound=proven_bound(best, revenue) if is_proven else None,
        index=engine.index if engine else "exact",
        search=engine.search.name if engine else "newton",
        model=model.source,
        degraded=degraded or bool(engine and engine.degraded),
        catalog_version=snapshot.version,
        variant=route.variant,
        experiments=route.experiments,
        learning=learning,
    )
