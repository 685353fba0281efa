"""The answers to a batch of sessions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from time import time
from typing import Any, NamedTuple, TypeVar

from assort_stream.catalog.engine import Engine
from assort_stream.catalog.snapshot import Snapshot
from assort_stream.errors import BadInput
from assort_stream.messages.sessions import Answer, Session
from assort_stream.models.draws import Draw, DrawFor
from assort_stream.models.weights import Model
from assort_stream.serving.cards import cards_of
from assort_stream.serving.choosing import Chosen
from assort_stream.serving.merchandised import Brief, brief_of, preferences_of
from assort_stream.serving.page import restrictions_of
from assort_stream.serving.pricing import Priced, priced, priced_as_learned
from assort_stream.serving.routes import Route, route_of
from assort_stream.solver.optimizer import proven_bound
from assort_stream.solver.probe import Preferences, Reply, Restrictions
from assort_stream.solver.search import Search

Follow = Callable[[Model], Model]
_Result = TypeVar("_Result")


class _Plain(NamedTuple):
    """A session in an oracle's own terms, which is all that most need."""

    model: Model
    engine: Engine
    draw: Draw | None
    loaded: Preferences
    drawn: Preferences  # the same, unless the placement learns
    restrictions: Restrictions


_Request = tuple[Session, Route, _Plain | Brief]


def answer_all(
    sessions: Sequence[Session],
    snapshot: Snapshot,
    models: Sequence[Model | None],
    draw_for: DrawFor | None = None,
    follow: Follow | None = None,
    *,
    now: float | None = None,
) -> list[Answer | Exception]:
    """For each session its answer, or else the error, so that one cannot hold up the others.

    An answer's `event_id` is empty where its session has none. All that was learned, and all
    chance, comes from `draw_for`, and all that orders have changed from `follow`: without them,
    placements use the loaded models. Rules hold as of `now`, by default the present.
    """
    request = partial(_request, snapshot, draw_for, follow, time() if now is None else now)
    # Step by step for the whole batch, so that each step's code and data stay in the CPU's cache.
    requests = _each(request, sessions, models)
    return _each(partial(_answer, snapshot), _each(_solve, requests), requests)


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


def revenue_lost(
    answer: Answer, session: Session, snapshot: Snapshot, model: Model, follow: Follow | None = None
) -> float:
    """The share of the best objective that an answer from a collection gave up, with no draw."""
    _, route, task = _request(snapshot, None, follow, time(), session, model)
    if (engine := task.engine) is None:
        return 0.0
    found = answer.expected_revenue
    if isinstance(task, Brief):
        engine = engine.under(task.scope.offer)
        found = found if task.scope.offer.is_revenue else task.choose().best.revenue
    exact = replace(engine, oracle=engine.exact, search=Search("newton"))
    outcome = _solve((session, route, task._replace(engine=exact)))
    best = (outcome.best if isinstance(outcome, Chosen) else outcome).revenue
    return min(max(1 - found / best, 0.0), 1.0) if best > 0 else 0.0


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
    now: float,
    session: Session,
    model: Model | None,
) -> _Request:
    if model is None:
        raise BadInput("no model: neither its segment nor the default one is in Redis")
    route = route_of(session, snapshot, model.is_guest)
    engine = None if route.placement is None else engine_for(route.placement, snapshot)
    placement = engine.placement if engine else route.splits[-1]
    if follow and placement.follow_orders:
        model = follow(model)
    draw = draw_for(placement.id) if draw_for and engine and placement.learn else None
    is_filtered = session.where or (session.categories and "category" in snapshot.listing.columns)
    if engine and engine.is_plain and not (is_filtered or route.has_controls):
        loaded, drawn = preferences_of(model, draw, len(snapshot.prices))
        restrictions = restrictions_of(session, snapshot)
        return session, route, _Plain(model, engine, draw, loaded, drawn, restrictions)
    return session, route, brief_of(session, snapshot, model, route, engine, draw, now)


def _solve(request: _Request) -> Reply | Chosen:
    if isinstance(task := request[2], Brief):
        return task.choose()
    oracle = task.engine.oracle
    return task.engine.search.run(oracle.probe_for(task.drawn, task.restrictions), oracle.top_price)


def _answer(snapshot: Snapshot, outcome: Reply | Chosen, request: _Request) -> Answer:
    task = request[2]
    if isinstance(outcome, Reply):
        if task.draw:
            lines, exposures = priced_as_learned(
                outcome.items, task.loaded, task.draw.posterior, snapshot
            )
            return _filled_in(snapshot, outcome, lines, exposures, request)
        lines = priced(outcome.items, task.loaded, snapshot)
        return _filled_in(snapshot, outcome, lines, None, request)
    assert isinstance(task, Brief)
    shown, offer, engine = task.show(outcome), task.scope.offer, task.engine
    lines = shown.items, shown.probabilities, shown.revenue
    answer = _filled_in(snapshot, outcome.best, lines, shown.exposures, request)
    if outcome.fallback:
        answer.index, answer.search = "exact", "newton"
    if not offer.is_revenue:
        answer.upper_bound = None
    if offer.objective == "margin":
        answer.expected_margin = shown.margin
    if engine and engine.placement.by_group:
        answer.groups = snapshot.listing.groups_of(shown.positions)
        if answer.learning:
            answer.learning["keys"] = answer.groups
    if engine and engine.placement.similar and snapshot.likeness:
        answer.degraded |= not snapshot.likeness.is_ready
    return answer


def _filled_in(
    snapshot: Snapshot, best: Reply, lines: Priced, exposures: list[float] | None, request: _Request
) -> Answer:
    (session, route, task), (items, probabilities, revenue) = request, lines
    model, engine, draw = task.model, task.engine, task.draw
    degraded = model.degraded or route.degraded or session.unusable_fields
    is_proven = engine and engine.index == "exact" and not (draw and draw.is_exploring)
    answer = Answer(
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
        degraded=bool(degraded or (engine and engine.degraded) or (draw and draw.degraded)),
        catalog_version=snapshot.version,
        variant=route.variant,
        experiments=route.experiments,
        visitor_id=session.visitor_id,
    )
    if exposures and items and route.placement:
        answer.learning = {"placement": route.placement, "exposures": exposures}
    if session.include:
        answer.products = cards_of(items, session.include, snapshot.listing)
    return answer
