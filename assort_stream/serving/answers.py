"""The answers to a batch of sessions."""

from collections.abc import Sequence

from assort_stream.catalog.snapshot import Engine, Snapshot
from assort_stream.errors import BadInput
from assort_stream.messages.sessions import Answer, Session
from assort_stream.models.learned import DrawFor
from assort_stream.models.weights import Model
from assort_stream.serving.fixed import fixed_shelf
from assort_stream.serving.page import restrictions_of
from assort_stream.serving.pricing import Priced, priced, priced_as_learned, priced_in_order
from assort_stream.serving.routes import route_of
from assort_stream.solver.optimizer import proven_bound
from assort_stream.solver.search.newton import newton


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
    outcomes: list[Answer | Exception] = []
    for session, model in zip(sessions, models, strict=True):
        try:
            outcomes.append(answer_one(session, snapshot, model, draw_for))
        except Exception as error:
            outcomes.append(error)
    return outcomes


def answer_one(
    session: Session, snapshot: Snapshot, model: Model | None, draw_for: DrawFor | None = None
) -> Answer:
    """Raises BadInput if the session has no model, or names a placement that does not exist."""
    if model is None:
        raise BadInput("no model: neither its segment nor the default one is in Redis")
    if session.placement not in snapshot.splits:
        return _solve(session.placement, session, snapshot, model, draw_for)
    route = route_of(session, snapshot)
    if route.placement is None:
        shelf = fixed_shelf(route.items, snapshot, restrictions_of(session, snapshot))
        lines = priced_in_order(shelf, model.preferences(len(snapshot.prices)), snapshot)
        answer = _answer(session, snapshot, model, lines)
    else:
        answer = _solve(route.placement, session, snapshot, model, draw_for)
    answer.variant, answer.experiments = route.variant, route.experiments
    answer.degraded |= route.degraded
    return answer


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


def _solve(
    placement: str, session: Session, snapshot: Snapshot, model: Model, draw_for: DrawFor | None
) -> Answer:
    engine = engine_for(placement, snapshot)
    draw = draw_for(placement) if engine.learn and draw_for else None
    if draw:
        loaded, customer = draw.preferences(model)
    else:
        customer = model.preferences(len(snapshot.prices))
    probe = engine.oracle.probe_for(customer, restrictions_of(session, snapshot))
    best = engine.search.run(probe, engine.oracle.top_price)
    if draw:
        lines, exposures = priced_as_learned(best.items, loaded, draw.posterior, snapshot)
        answer = _answer(session, snapshot, model, lines)
        answer.degraded |= draw.degraded
        if best.items:
            answer.learning = {"placement": placement, "exposures": exposures}
    else:
        answer = _answer(session, snapshot, model, priced(best.items, customer, snapshot))
    answer.assortment_id, answer.index, answer.search = best.label, engine.index, engine.search.name
    answer.degraded |= engine.degraded
    if engine.index == "exact" and not (draw and draw.is_exploring):
        answer.upper_bound = proven_bound(best, answer.expected_revenue)
    return answer


def _answer(session: Session, snapshot: Snapshot, model: Model, lines: Priced) -> Answer:
    items, probabilities, revenue = lines
    return Answer(
        event_id=session.event_id or "",
        session_id=session.session_id,
        customer_id=session.customer_id,
        placement=session.placement,
        status="ok" if items else "empty",
        assortment_id=None,
        items=items,
        probabilities=probabilities,
        expected_revenue=revenue,
        upper_bound=None,
        index="exact",
        search="newton",
        model=model.source,
        degraded=model.degraded or bool(session.unusable_fields),
        catalog_version=snapshot.version,
    )
