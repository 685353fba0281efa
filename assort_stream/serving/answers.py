"""The answers to a batch of sessions."""

from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import Any, NamedTuple, TypeVar

from assort_stream.catalog.snapshot import Engine, Snapshot
from assort_stream.errors import BadInput
from assort_stream.messages.learning import Exposure
from assort_stream.messages.sessions import Answer, Session
from assort_stream.models.draws import Draw, DrawFor
from assort_stream.models.weights import Model
from assort_stream.serving.fixed import fixed_shelf
from assort_stream.serving.page import restrictions_of
from assort_stream.serving.pricing import priced, priced_as_learned, priced_in_order
from assort_stream.serving.routes import Route, route_of
from assort_stream.solver.optimizer import proven_bound
from assort_stream.solver.probe import Preferences, Reply, Restrictions
from assort_stream.solver.search.newton import newton

Follow = Callable[[Model], Model]
_Result = TypeVar("_Result")


class _Request(NamedTuple):
    """A session in the solver's terms."""

    session: Session
    model: Model
    route: Route
    loaded: Preferences
    drawn: Preferences  # the same, unless the placement learns
    restrictions: Restrictions
    engine: Engine | None = None  # None for a fixed list
    draw: Draw | None = None
    fixed: Sequence[int] = ()


def answer_all(
    sessions: Sequence[Session],
    snapshot: Snapshot,
    models: Sequence[Model | None],
    draw_for: DrawFor | None = None,
    follow: Follow | None = None,
) -> list[Answer | Exception]:
    """For each session its answer, or else the error, so that one cannot hold up the others.

    An answer's `event_id` is empty where its session has none. All that was learned, and all
    chance, comes from `draw_for`: without it, learning placements use the loaded models.
    """
    # Step by step for the whole batch, so that each step's code and data stay in the CPU's cache.
    requests = _each(partial(_request, snapshot, draw_for, follow), sessions, models)
    replies = _each(_solve, requests)
    return _each(partial(_answer, snapshot), replies, requests)


def answer_one(
    session: Session,
    snapshot: Snapshot,
    model: Model | None,
    draw_for: DrawFor | None = None,
    follow: Follow | None = None,
) -> Answer:
    """Raises BadInput if the session has no model, or names a placement that does not exist."""
    (outcome,) = answer_all([session], snapshot, [model], draw_for, follow)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def revenue_lost(answer: Answer, session: Session, snapshot: Snapshot, model: Model) -> float:
    """The share of the best revenue that a solved answer gave up, under the loaded model."""
    exact = engine_for(route_of(session, snapshot, model.is_guest).placement or "", snapshot).exact
    customer = model.preferences(len(snapshot.prices))
    best = newton(exact.probe_for(customer, restrictions_of(session, snapshot)))
    return max(1 - answer.expected_revenue / best.revenue, 0.0) if best.revenue > 0 else 0.0


def engine_for(placement: str, snapshot: Snapshot) -> Engine:
    engine = snapshot.engines.get(placement)
    if engine is None:
        raise BadInput(f"unknown placement {placement!r}")
    return engine


def _each(
    step: Callable[..., _Result], subjects: Sequence[Any], *more: Sequence[Any]
) -> list[_Result | Exception]:
    """Like `map`, but an error takes the place of a result, and later steps pass it on."""
    results: list[_Result | Exception] = []
    for arguments in zip(subjects, *more, strict=True):
        try:
            subject = arguments[0]
            results.append(subject if isinstance(subject, Exception) else step(*arguments))
        except Exception as error:
            results.append(error)
    return results


def _request(
    snapshot: Snapshot,
    draw_for: DrawFor | None,
    follow: Follow | None,
    session: Session,
    model: Model | None,
) -> _Request:
    if model is None:
        raise BadInput("no model: neither its segment nor the default one is in Redis")
    route, restrictions = (
        route_of(session, snapshot, model.is_guest),
        restrictions_of(session, snapshot),
    )
    engine = None if route.placement is None else engine_for(route.placement, snapshot)
    if follow and engine and engine.placement.follow_orders:
        model = follow(model)
    if route.placement and engine and engine.learn and draw_for:
        draw = draw_for(route.placement)
        return _Request(session, model, route, *draw.preferences(model), restrictions, engine, draw)
    customer = model.preferences(len(snapshot.prices))
    fixed = () if engine else fixed_shelf(route.items, snapshot, restrictions)
    return _Request(session, model, route, customer, customer, restrictions, engine, None, fixed)


def _solve(request: _Request) -> Reply:
    if (engine := request.engine) is None:
        return Reply(-inf, list(request.fixed), None, inf)
    probe = engine.oracle.probe_for(request.drawn, request.restrictions)
    return engine.search.run(probe, engine.oracle.top_price)


def _answer(snapshot: Snapshot, best: Reply, request: _Request) -> Answer:
    session, model, route, customer, _, _, engine, draw, _ = request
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
        visitor_id=session.visitor_id,
    )
