"""The Prometheus metrics. Every label takes one of a few fixed values."""

import collections
from collections.abc import Iterable, Sequence

from prometheus_client import REGISTRY, Counter, Gauge, Histogram, disable_created_metrics

from assort_stream.messages.sessions import Answer
from assort_stream.runtime import ignored  # noqa: F401  (its counter is a worker's too)
from assort_stream.worker.histogram import BatchHistogram

disable_created_metrics()

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


def _counters(name: str, description: str, label: str, values: Iterable[str]) -> dict[str, Counter]:
    counter = Counter(name, description, [label])
    return {value: counter.labels(value) for value in values}


EVENTS = _counters(
    "assort_events", "Events delivered, by outcome.", "outcome", ("ok", "empty", "dead_letter")
)
MODELS = _counters(
    "assort_answers", "Answers, by the model used.", "model", ("customer", "segment", "default")
)
DEGRADED = Counter("assort_degraded_answers", "Answers for which a fault forced a fallback.")
REVENUE = Counter("assort_expected_revenue", "The sum of the answers' expected revenues.")
MODEL_FAULTS = _counters(
    "assort_model_faults",
    "Redis records that could not be used, by cause.",
    "cause",
    ("corrupt", "wrong_type", "missing_segment"),
)
DELIVERY_FAILURES = Counter("assort_delivery_failures", "Batches that had to be read again.")
_STAGES = Histogram("assort_stage_seconds", "Time for one batch.", ["stage"], buckets=_SECONDS)
STAGES = {stage: _STAGES.labels(stage) for stage in ("decode", "models", "solve", "deliver")}
LATENCY = BatchHistogram(
    "assort_latency_seconds", "From an event's timestamp to its acknowledgement.", buckets=_SECONDS
)
REGISTRY.register(LATENCY)
LAG = Gauge("assort_consumer_lag", "Events past the committed offsets of this worker's partitions.")
ANNOY_LOSS = Histogram(
    "assort_annoy_revenue_loss",
    "The share of the best revenue that a sampled Annoy answer gave up.",
    buckets=(1e-9, 0.001, 0.01, 0.02, 0.05, 0.1, 0.25),
)

UPDATES = _counters(
    "assort_updates", "Catalogue updates, by outcome.", "outcome", ("applied", "rejected")
)
FITTED_THROUGH = Gauge(
    "assort_model_fitted_through_seconds", "The Unix time of the fit's newest order; 0 if unknown."
)
LOADED_AT = Gauge("assort_model_loaded_at_seconds", "The Unix time of the last load; 0 if unknown.")
TREND_STALENESS = Gauge(
    "assort_trend_staleness_seconds", "How long the latest orders could not be read from Redis."
)
CATALOG_VERSION = Gauge("assort_catalog_version", "The version that answers come from.")
CATALOG_LAG = Gauge("assort_catalog_lag", "Updates not yet applied, when last checked.")
CATALOG_STALENESS = Gauge(
    "assort_catalog_staleness_seconds", "Time since the catalogue was last known to be current."
)
CATALOG_INCOMPLETE = Gauge(
    "assort_catalog_incomplete", "1 if the updates topic had lost records before they were read."
)
BUILDS = _counters("assort_index_builds", "Shard builds.", "outcome", ("ok", "failed"))
BUILD_SECONDS = Histogram(
    "assort_index_build_seconds", "Time for one shard.", buckets=(1, 2.5, 5, 15, 60, 300, 1800)
)
_SETS = Gauge("assort_index_sets", "Assortments, by the kind of shard they are in.", ["tier"])
SETS = {tier: _SETS.labels(tier) for tier in ("overlay", "exact", "annoy")}

READY = Gauge("assort_ready", "1 while /readyz says yes.")
REDIS_UP = Gauge("assort_redis_up", "1 while Redis answers in time.")
MODEL_CACHE_BYTES = Gauge("assort_model_cache_bytes", "Memory taken by cached segments.")


def count_build(seconds: float | None) -> None:
    BUILDS["failed" if seconds is None else "ok"].inc()
    if seconds is not None:
        BUILD_SECONDS.observe(seconds)


def count_answers(answers: Sequence[Answer]) -> None:
    for (status, model), count in collections.Counter(
        [(a.status, a.model) for a in answers]
    ).items():
        EVENTS[status].inc(count)
        MODELS[model].inc(count)
    REVENUE.inc(sum([answer.expected_revenue for answer in answers]))
    if degraded := sum([answer.degraded for answer in answers]):
        DEGRADED.inc(degraded)
