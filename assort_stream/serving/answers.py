"""The answers to a batch of sessions."""

from collections.abc import Sequence

from assort_stream.catalog.snapshot import Engine, Snapshot
from assort_stream.errors import BadInput
from assort_stream.messages.sessions import Answer, Session
from assort_stream.models.weights import Model
from assort_stream.serving.page import restrictions_of
from assort_stream.solver.optimizer import proven_bound
from assort_stream.solver.overrides import weights_at
from assort_stream.solver.probe import Preferences
from assort_stream.solver.search.newton import newton


def answer_all(
    sessions: Sequence[Session], snapshot: Snapshot, models: Sequence[Model | None]
) -> list[Answer | Exception]:
    """For each session its answer, or else the error, so that one cannot hold up the others.

    An answer's `event_id` is empty where its session has none.
    """
    outcomes: list[Answer | Exception] = []
    for session, model in zip(sessions, models, strict=True):
        try:
            outcomes.append(answer_one(session, snapshot, model))
        except Exception as error:
            outcomes.append(error)
    return outcomes


def answer_one(session: Session, snapshot: Snapshot, model: Model | None) -> Answer:
    """Raises BadInput if the session has no model, or names a placement that does not exist."""
    if model is None:
        raise BadInput("no model: neither its segment nor the default one is in Redis")
    engine, customer = engine_for(session, snapshot), model.preferences(len(snapshot.prices))
    probe = engine.oracle.probe_for(customer, restrictions_of(session, snapshot))
    best = engine.search.run(probe, engine.oracle.top_price)
    items, probabilities, revenue = _priced(best.items, customer, snapshot)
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
        upper_bound=proven_bound(best, revenue) if engine.index == "exact" else None,
        index=engine.index,
        search=engine.search.name,
        model=model.source,
        degraded=model.degraded or engine.degraded or bool(session.unusable_fields),
        catalog_version=snapshot.version,
    )


def revenue_lost(answer: Answer, session: Session, snapshot: Snapshot, model: Model) -> float:
    """The share of the best revenue that an answer gave up."""
    customer, exact = model.preferences(len(snapshot.prices)), engine_for(session, snapshot).exact
    best = newton(exact.probe_for(customer, restrictions_of(session, snapshot)))
    return max(1 - answer.expected_revenue / best.revenue, 0.0) if best.revenue > 0 else 0.0


def engine_for(session: Session, snapshot: Snapshot) -> Engine:
    engine = snapshot.engines.get(session.placement)
    if engine is None:
        raise BadInput(f"unknown placement {session.placement!r}")
    return engine


def _priced(
    items: list[int], customer: Preferences, snapshot: Snapshot
) -> tuple[list[str], list[float], float]:
    """The items' ids by falling expected revenue, their chances, and the set's revenue.

    All are worked out afresh in float64, so that no rounding inside an index reaches an answer.
    """
    price, ids, weights = snapshot.prices.data, snapshot.vocabulary.ids, weights_at(customer, items)
    lines = sorted([(-price[i] * v, ids[i], v) for i, v in zip(items, weights, strict=True)])
    value, total = 0.0, customer.no_purchase
    for negated_value, _, weight in lines:
        value -= negated_value
        total += weight
    return [line[1] for line in lines], [line[2] / total for line in lines], value / total
