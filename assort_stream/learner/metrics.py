"""The learner's Prometheus metrics. It has a registry of its own, without a worker's metrics."""

from collections.abc import Iterable

from prometheus_client import (
    REGISTRY,
    CollectorRegistry,
    Counter,
    Gauge,
    ProcessCollector,
    generate_latest,
)

OWN = CollectorRegistry()
ProcessCollector(registry=OWN)


def by_outcome(name: str, description: str, outcomes: Iterable[str]) -> dict[str, Counter]:
    counter = Counter(f"assort_learner_{name}", description, ["outcome"], registry=OWN)
    return {outcome: counter.labels(outcome) for outcome in outcomes}


def _gauge(name: str, description: str) -> Gauge:
    return Gauge(f"assort_learner_{name}", description, registry=OWN)


FEEDBACK = by_outcome(
    "feedback",
    "Feedback read, by outcome.",
    ("purchase", "refund", "seen", "click", "repeated", "dead_letter"),
)
ORDERS = by_outcome(
    "orders", "Orders, by whether an answer was credited.", ("credited", "late", "unmatched")
)
ANSWERS = by_outcome(
    "answers",
    "Answers of learning placements, by what they taught.",
    ("sold", "unsold", "unseen", "repeated", "outage", "late", "unreadable"),
)
VISITORS = Counter("assort_learner_visitors", "Visitors who joined an experiment.", registry=OWN)
GIVEN_UP = by_outcome(
    "given_up",
    "What was not kept, since its table had ASSORT_LEARNER_MAX_ENTRIES entries.",
    ("order", "answer", "session"),
)
FAILURES = Counter("assort_learner_failures", "Faults of Kafka or Redis.", registry=OWN)
READY = _gauge("ready", "1 while /readyz says yes.")
REDIS_FULL = _gauge("redis_full", "1 while Redis refuses the learner's writes for lack of memory.")
HOLDING = _gauge("holding", "1 while answers are past their window, and wait for orders to come.")
DELAY = _gauge("delay_seconds", "How long past its window the oldest uncounted answer is.")


def page() -> bytes:
    shared = REGISTRY.restricted_registry(["assort_ignored_fields_total"])
    return generate_latest(OWN) + generate_latest(shared)
