"""One session's answer."""

from assort_stream.catalog.snapshot import Engine, Snapshot
from assort_stream.errors import BadInput
from assort_stream.messages.sessions import Answer, Session
from assort_stream.models.weights import Model
from assort_stream.solver.optimizer import proven_bound
from assort_stream.solver.probe import Floats
from assort_stream.solver.search.newton import newton


def decide(session: Session, event_id: str, snapshot: Snapshot, model: Model) -> Answer:
    """Raises BadInput if the session names a placement that does not exist."""
    engine, exclude = engine_for(session, snapshot), excluded(session, snapshot)

    def answer(weights: Floats) -> Answer:
        probe = engine.oracle.probe_for(weights, model.v0, exclude)
        best = engine.search.run(probe, engine.oracle.top_price)
        # From here on, only the items count: no number is taken from an index.
        price, weight, ids = snapshot.prices.data, weights.data, snapshot.vocabulary.ids
        lines = sorted([(-price[i] * weight[i], ids[i], weight[i]) for i in best.items])
        value, total = 0.0, model.v0
        for negated_value, _, item_weight in lines:
            value -= negated_value
            total += item_weight
        revenue = value / total
        return Answer(
            event_id=event_id,
            session_id=session.session_id,
            customer_id=session.customer_id,
            placement=session.placement,
            status="ok" if lines else "empty",
            assortment_id=best.label,
            items=[line[1] for line in lines],
            probabilities=[line[2] / total for line in lines],
            expected_revenue=revenue,
            upper_bound=proven_bound(best, revenue) if engine.index == "exact" else None,
            index=engine.index,
            search=engine.search.name,
            model=model.source,
            degraded=model.degraded or engine.problem is not None,
            catalog_version=snapshot.version,
        )

    return model.with_weights(len(snapshot.prices), answer)


def revenue_lost(answer: Answer, session: Session, snapshot: Snapshot, model: Model) -> float:
    """The share of the best revenue that an answer gave up."""
    exact, exclude = engine_for(session, snapshot).exact, excluded(session, snapshot)
    best = model.with_weights(
        len(snapshot.prices), lambda weights: newton(exact.probe_for(weights, model.v0, exclude))
    )
    return max(1 - answer.expected_revenue / best.revenue, 0.0) if best.revenue > 0 else 0.0


def engine_for(session: Session, snapshot: Snapshot) -> Engine:
    engine = snapshot.engines.get(session.placement)
    if engine is None:
        raise BadInput(f"unknown placement {session.placement!r}")
    return engine


def excluded(session: Session, snapshot: Snapshot) -> list[int]:
    if not session.exclude:
        return []
    count, position_of = len(snapshot.prices), snapshot.vocabulary.positions.get
    return [position for item in session.exclude if (position := position_of(item, count)) < count]
